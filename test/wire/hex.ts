/** Bytes from hexadecimal text, in which spaces and `#` comments are free. */
export const hex = (text: string) => Buffer.from(text.replace(/#.*|\s/g, ''), 'hex');

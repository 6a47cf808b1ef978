export * from './errors.ts';
export * from './label-stack.ts';

/** What a packet on the CPU port is, as in p4/v1model/cpu_headers.p4. */
export const KIND = { gach: 0n, read: 1n, seal: 2n, newFlows: 3n, starts: 4n } as const;

export const readTicksAt = (bytes: Buffer, at: number): bigint => BigInt(bytes.readUIntBE(at, 6));

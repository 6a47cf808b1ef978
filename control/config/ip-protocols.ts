/** What is known of the protocols that IP carries. */

/** The header lengths of ICMP, TCP, UDP, ICMPv6 and SCTP, by protocol number. */
export const TRANSPORT_OCTETS: Record<number, number> = { 1: 8, 6: 20, 17: 8, 58: 8, 132: 12 };

/** TCP, UDP and SCTP. */
export const hasPorts = (protocol: number): boolean => protocol === 6 || protocol === 17 || protocol === 132;

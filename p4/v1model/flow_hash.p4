// Hashes the entropy label, or else the IP flow. No other label takes part, so a flow keeps its branch
// whatever its colour, D bit or SFL (RFC 8957 §5). Fragments leave out the ports, which only the first has.
control FlowHash(in headers_t hdr, in metadata_t meta, out bit<32> flow_hash) {
    apply {
        flow_hash = 0;
        bit<32> ports = meta.is_fragment || meta.has_ports == 0 ? 0 : meta.src_port ++ meta.dst_port;
        if (meta.entropy != 0 && meta.verdict != Verdict.TUNNEL) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { (bit<32>) meta.entropy }, 33w0x100000000);
        } else if (meta.is_ip && hdr.ipv4.isValid()) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { hdr.ipv4.src, hdr.ipv4.dst, meta.protocol, ports },
                 33w0x100000000);
        } else if (meta.is_ip) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { hdr.ipv6.src, hdr.ipv6.dst, meta.protocol, ports },
                 33w0x100000000);
        }
    }
}

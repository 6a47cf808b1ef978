// Hashes the entropy label, or else the IP flow. No other label takes part, so a flow keeps its branch
// whatever its colour, D bit or SFL (RFC 8957 §5).
control FlowHash(in headers_t hdr, in metadata_t meta, out bit<32> flow_hash) {
    apply {
        flow_hash = 0;
        // Only a first fragment has ports, and in IPv6 the others may not name the protocol either.
        bit<40> upper_layer = 0;
        if (!meta.is_fragment) {
            upper_layer = meta.protocol ++ (meta.has_ports == 1 ? meta.src_port ++ meta.dst_port : 0);
        }
        // A transit node cannot know that a payload is IP. If a pseudowire's frame that starts with 4 or 6 passed
        // for it, its frames would be spread and reordered, so the header must give the very length.
        bool is_ip = meta.is_ip;
        if (meta.verdict == Verdict.SWITCH || meta.verdict == Verdict.BIND) {
            is_ip = is_ip && meta.octets == (hdr.ipv4.isValid() ? (bit<32>) hdr.ipv4.total_length
                                                                : (bit<32>) hdr.ipv6.payload_length + 40);
        }

        if (meta.entropy != 0 && meta.verdict != Verdict.TUNNEL) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { (bit<32>) meta.entropy }, 33w0x100000000);
        } else if (is_ip && hdr.ipv4.isValid()) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { hdr.ipv4.src, hdr.ipv4.dst, upper_layer }, 33w0x100000000);
        } else if (is_ip) {
            hash(flow_hash, HashAlgorithm.crc32, 32w0, { hdr.ipv6.src, hdr.ipv6.dst, upper_layer }, 33w0x100000000);
        }
    }
}

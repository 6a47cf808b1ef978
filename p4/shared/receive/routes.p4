// Sends an IP packet to a neighbour or into a path.
control Routes(in headers_t hdr, inout metadata_t meta) {
    apply {
        bit<8> ip_ttl = 0;
        if (!meta.is_ip) {
            if (meta.stack != Stack.NONE) DROP(BAD_PAYLOAD)
            else if (hdr.ether_type.value == ETHERTYPE_IPV4 || hdr.ether_type.value == ETHERTYPE_IPV6) DROP(MALFORMED)
            else DROP(UNSUPPORTED_PROTOCOL)
        } else if (hdr.ipv4.isValid()) {
            ip_ttl = hdr.ipv4.ttl;
            // Even a default route must not take what is meant for this link alone.
            if (hdr.ipv4.dst[31:8] == 0xe00000 || hdr.ipv4.dst == 0xffffffff) DROP(NO_ROUTE)
        } else {
            ip_ttl = hdr.ipv6.hop_limit;
            if (hdr.ipv6.dst[127:112] == 0xff02 || hdr.ipv6.dst[127:112] == 0xfe80) DROP(NO_ROUTE)
        }

        if (meta.verdict != Verdict.DROP) {
            RouteTables.apply(hdr, meta);
        }
        if (meta.verdict != Verdict.DROP) {
            // The lower of the label's and the packet's is right for both the uniform and the pipe model.
            if (ip_ttl < meta.ttl) {
                meta.ttl = ip_ttl;
            }
            if (meta.ttl > 1) {
                meta.ttl = meta.ttl - 1;
            } else DROP(TTL_EXPIRED)
        }
    }
}

// Sends an IP packet to a neighbour or into a path.
control Routes(in headers_t hdr, inout metadata_t meta) {
    @id(0x010030)
    action deliver(interface_t interface) {
        meta.verdict = Verdict.DELIVER;
        meta.out_interface = interface;
    }

    @id(0x010031)
    action enter_path(path_t path, label_t service_label) {
        meta.verdict = Verdict.IMPOSE;
        meta.path = path;
        meta.service_label = service_label;
    }

    @id(0x010032)
    action no_route() DROP(NO_ROUTE)

    @id(0x020030)
    table ipv4_routes {
        key = {
            meta.vrf     : exact @name("vrf");
            hdr.ipv4.dst : lpm @name("dst");
        }
        actions = { deliver; enter_path; @defaultonly no_route; }
        const default_action = no_route;
        size = ROUTES;
    }

    @id(0x020031)
    table ipv6_routes {
        key = {
            meta.vrf     : exact @name("vrf");
            hdr.ipv6.dst : lpm @name("dst");
        }
        actions = { deliver; enter_path; @defaultonly no_route; }
        const default_action = no_route;
        size = ROUTES;
    }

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
            else ipv4_routes.apply();
        } else {
            ip_ttl = hdr.ipv6.hop_limit;
            if (hdr.ipv6.dst[127:112] == 0xff02 || hdr.ipv6.dst[127:112] == 0xfe80) DROP(NO_ROUTE)
            else ipv6_routes.apply();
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

// Looks up the destination of an IPv4 or IPv6 packet.
control RouteTables(in headers_t hdr, inout metadata_t meta) {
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
        size = IPV4_ROUTES;
    }

    @id(0x020031)
    table ipv6_routes {
        key = {
            meta.vrf     : exact @name("vrf");
            hdr.ipv6.dst : lpm @name("dst");
        }
        actions = { deliver; enter_path; @defaultonly no_route; }
        const default_action = no_route;
        size = IPV6_ROUTES;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            ipv4_routes.apply();
        } else {
            ipv6_routes.apply();
        }
    }
}

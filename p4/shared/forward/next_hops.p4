// Gives the packet its port and a new Ethernet header. The old one stays, for a pseudowire to carry.
control NextHops(inout headers_t hdr, inout metadata_t meta) {
    @id(0x010080)
    action send(port_t port, mac_t src, mac_t dst, bit<1> mpls, bit<1> is_boundary) {
        meta.out_port = port;
        meta.out_mpls = (bool) mpls;
        meta.out_boundary = (bool) is_boundary;
        hdr.out_ethernet.setValid();
        hdr.out_ethernet.src = src;
        hdr.out_ethernet.dst = dst;
    }

    @id(0x010081)
    action send_tagged(port_t port, mac_t src, mac_t dst, bit<1> mpls, bit<1> is_boundary, bit<12> inner) {
        send(port, src, dst, mpls, is_boundary);
        meta.keeps_tags = false;
        hdr.out_vlan[1].setValid();
        hdr.out_vlan[1] = { ETHERTYPE_VLAN, 0, inner };
    }

    @id(0x010082)
    action send_double_tagged(port_t port, mac_t src, mac_t dst, bit<1> mpls, bit<1> is_boundary,
                              bit<12> outer, bit<12> inner) {
        send_tagged(port, src, dst, mpls, is_boundary, inner);
        hdr.out_vlan[0].setValid();
        hdr.out_vlan[0] = { ETHERTYPE_QINQ, 0, outer };
    }

    @id(0x010083)
    action no_next_hop() DROP(NO_NEXT_HOP)

    @id(0x020080)
    table next_hops {
        key = { meta.out_interface : exact @name("interface"); }
        actions = { send; send_tagged; send_double_tagged; @defaultonly no_next_hop; }
        const default_action = no_next_hop;
        size = INTERFACES;
    }

    apply {
        next_hops.apply();
    }
}

// Finds the interface that a frame came in on, and refuses what may not enter there.
control Interfaces(in headers_t hdr, inout metadata_t meta, in port_t port) {
    bool boundary = false;
    bit<12> inner_vlan = 0;

    @id(0x010001)
    action accept_frames(interface_t interface, vrf_t vrf, bit<1> mpls, bit<1> is_boundary) {
        meta.in_interface = interface;
        meta.vrf = vrf;
        meta.in_mpls = (bool) mpls;
        boundary = (bool) is_boundary;
    }

    @id(0x010002)
    action enter_pseudowire(path_t path, label_t label, bit<1> control_word, counter_t channel) {
        meta.verdict = Verdict.TUNNEL;
        meta.path = path;
        meta.service_label = label;
        meta.control_word = (bool) control_word;
        meta.service_counter = channel;
    }

    @id(0x010003)
    action unknown_interface() DROP(UNKNOWN_INTERFACE)

    @id(0x020001)
    table vlans {
        key = {
            port           : exact @name("port");
            hdr.vlan[0].id : exact @name("outer");
            inner_vlan     : exact @name("inner");
        }
        actions = { accept_frames; enter_pseudowire; @defaultonly NoAction; }
        const default_action = NoAction;
        size = INTERFACES;
    }

    @id(0x020002)
    table ports {
        key = { port : exact @name("port"); }
        actions = { accept_frames; enter_pseudowire; @defaultonly unknown_interface; }
        const default_action = unknown_interface;
        size = PORTS;
    }

    apply {
        if (!hdr.vlan[0].isValid()) {
            ports.apply();
        } else {
            if (hdr.vlan[1].isValid()) {
                inner_vlan = hdr.vlan[1].id;
            }
            if (vlans.apply().miss) {
                meta.keeps_tags = true;
                ports.apply();
            }
        }

        if (meta.verdict == Verdict.LOOK_UP) {
            // RFC 9714 §8. What cannot be read to its end might hide a Flow-ID.
            if (boundary && meta.has_flow_id) DROP(FLOW_ID_AT_BOUNDARY)
            else if (!meta.in_mpls) DROP(LABELLED_FROM_HOST)
            else if (boundary && meta.stack == Stack.PARTIAL) DROP(STACK_TOO_DEEP)
        }
    }
}

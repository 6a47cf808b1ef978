// Decides where a frame goes and rewrites it. Its cell is in the egress, so that the two share the stages.
// The compiler places no other table among the stages of an `if`'s body, so bodies here are kept short.

// Packets and octets of a link or a channel, 32 bits each (RFC 6374 §4.2.6). A G-ACh packet adds nothing.
control ChannelCounts(in index_t index, in bit<32> packets, in bit<32> octets, out bit<32> total_packets,
                      out bit<32> total_octets)(bit<32> size) {
    Total(size) packet_counts;
    Total(size) octet_counts;

    apply {
        packet_counts.apply(index, packets, total_packets);
        octet_counts.apply(index, octets, total_octets);
    }
}

// Answers ARP, so that hosts need no controller to find their gateway.
control Gateways(inout headers_t hdr, inout pass_t pass) {
    action answer_arp(mac_t mac) {
        hdr.arp.operation = 2;
        hdr.arp.target_mac = hdr.arp.sender_mac;
        hdr.arp.target = hdr.arp.sender;
        hdr.arp.sender_mac = mac;
        hdr.arp.sender = pass.arp_target;
    }

    action not_a_gateway() {
        pass.meta.out_interface = 0;
    }

    table ipv4_gateways {
        key = {
            pass.meta.in_interface : exact @name("interface");
            pass.arp_target        : exact @name("address");
        }
        actions = { answer_arp; @defaultonly not_a_gateway; }
        const default_action = not_a_gateway;
        size = INTERFACES;
    }

    apply {
        ipv4_gateways.apply();
    }
}

control Receive(inout headers_t hdr, inout pass_t pass, in port_t port, inout batch_t batch) {
    LabelLookup(1) first;
    LabelLookup(2) second;
    LabelLookup(3) third;
    ChannelCounts(PORTS) link;
    ChannelCounts(COUNTERS) channel;

    action inspect_ipv4() {
        hdr.measurement.octets[15:0] = hdr.ipv4.total_length;
        pass.meta.tc = hdr.ipv4.dscp[5:3];
    }

    action inspect_ipv6() {
        hdr.measurement.octets[15:0] = hdr.ipv6.payload_length + 40;
        pass.meta.tc = hdr.ipv6.dscp[5:3];
    }

    action use_vrf(vrf_t vrf) {
        pass.route.vrf = vrf;
    }

    // Keeps what hosts send apart from what leaves a path, a stage sooner than the interface is known.
    table port_vrfs {
        key = { port : exact @name("port"); }
        actions = { use_vrf; }
        const default_action = use_vrf(0);
        size = PORTS;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            inspect_ipv4();
        } else if (hdr.ipv6.isValid()) {
            inspect_ipv6();
        }
        first.apply(hdr.label0, pass, hdr.report, hdr.bridge, hdr.measurement);
        second.apply(hdr.label1, pass, hdr.report, hdr.bridge, hdr.measurement);
        third.apply(hdr.label2, pass, hdr.report, hdr.bridge, hdr.measurement);
        Interfaces.apply(hdr, pass.meta, port);

        port_vrfs.apply();
        RouteTables.apply(hdr, pass.route);
        Classifier.apply(hdr, pass.meta, pass.route.path, batch);

        FlowIdLookup.apply(hdr.flow_id, hdr.bridge, hdr.measurement);
        Disposition.apply(hdr, pass);

        link.apply((index_t) port, pass.packets, hdr.measurement.octets, hdr.report.link_packets,
                   hdr.report.link_octets);
        channel.apply(hdr.report.channel, pass.packets, hdr.measurement.octets, hdr.report.channel_packets,
                      hdr.report.channel_octets);
    }
}

control Forward(inout headers_t hdr, inout pass_t pass, inout batch_t batch) {
    action take_attributes() {
        // Through the hash unit, as the TTL is in a byte and the new entries are in wider containers.
        @in_hash { pass.attributes = pass.meta.tc ++ 1w0 ++ pass.meta.ttl; }
    }

    action replace_framing() {
        hdr.report.setInvalid();
        hdr.ethernet.setInvalid();
        hdr.vlan[0].setInvalid();
        hdr.vlan[1].setInvalid();
        hdr.ether_type.setInvalid();
        hdr.bridge.channel = (index_t) pass.meta.path_counter;
    }

    apply {
        take_attributes();
        // From here on a packet is dropped only at a boundary or for want of a next hop, which sets its own reason.
        // Setting the boundary's reason in advance saves a stage at the end.
        pass.meta.drop_reason = DropReason.FLOW_ID_AT_BOUNDARY;
        if (pass.meta.verdict == Verdict.IMPOSE) {
            SegmentLists.apply(hdr, pass.meta, pass.attributes);
        } else if (pass.meta.verdict == Verdict.SWITCH) {
            LabelHops.apply(pass.meta);
        } else if (pass.meta.verdict == Verdict.ANSWER) {
            Gateways.apply(hdr, pass);
        }
        Pop.apply(hdr, pass);
        CurrentBatch.apply(batch);
        if (pass.meta.verdict == Verdict.IMPOSE) {
            Push.apply(hdr, batch, pass.attributes);
        }
        replace_framing();
        NextHops.apply(hdr, pass.meta);
        if (hdr.last_segment.isValid() || hdr.sfl.isValid()) {
            hdr.out_ether_type.value = ETHERTYPE_MPLS;
            hdr.sfl.entry[BOTTOM_BIT] = 1;
        }
        // G-ACh packets are never counted as data (RFC 6374 §4.2.8).
        if (pass.payload == Payload.GACH) {
            hdr.bridge.job = JOB_SEND;
        }
    }
}

// Gives the port and whether the egress is to be bypassed, unless `is_dropped` is set.
control IngressLogic(inout headers_t hdr, inout pass_t pass, in port_t port, in ticks_t now,
                     inout port_t out_port, inout bit<1> bypasses_egress, inout bit<1> is_dropped) {
    batch_t batch = { Marking.NONE, 0, 0, 0, 0, 0, 0 };
    bit<8> colour = 0;
    DROP_COUNTER(drops)
    // One for each port, so that a flood on one link leaves the others' sessions alone (RFC 6374 §6).
    PACKET_METER(gach_meter)

    action drop() {
        is_dropped = 1;
        COUNT_DROP(drops, pass.meta.drop_reason);
    }

    action refuse(DropReason reason) {
        pass.meta.verdict = Verdict.DROP;
        pass.meta.drop_reason = reason;
    }

    action to_cpu(port_t cpu_port, bit<8> kind) {
        out_port = cpu_port;
        bypasses_egress = 1;
        hdr.packet_in.setValid();
        hdr.packet_in.kind = kind;
    }

    action to_egress() {
        out_port = hdr.packet_out.port;
        hdr.report.setInvalid();
        hdr.bridge.setInvalid();
        hdr.measurement.setInvalid();
    }

    action untrusted() {
        pass.meta.verdict = Verdict.DROP;
        pass.meta.drop_reason = DropReason.UNSUPPORTED_PROTOCOL;
    }

    // Has entries for the CPU port, and for the recirculation ports by which readouts return.
    table packet_outs {
        key = {
            port                : exact @name("port");
            hdr.packet_out.kind : exact @name("kind");
        }
        actions = { to_cpu; to_egress; @defaultonly untrusted; }
        const default_action = untrusted;
        size = 16;
    }

    // The one entry is for green packets, and names the CPU port.
    table punts {
        key = { colour : exact @name("colour"); }
        actions = { to_cpu; @defaultonly refuse; }
        const default_action = refuse(DropReason.CPU_RATE_LIMIT);
        size = 1;
    }

    apply {
        hdr.measurement.visit = STEP_FIRST;
        hdr.measurement.ticks = now;
        hdr.report.port = port;
        if (hdr.packet_out.isValid()) {
            packet_outs.apply();
        } else {
            Receive.apply(hdr, pass, port, batch);
            if (pass.meta.verdict == Verdict.PUNT) {
                METER(gach_meter, port, colour);
                punts.apply();
            } else if (pass.meta.verdict != Verdict.DROP) {
                Forward.apply(hdr, pass, batch);
                out_port = pass.meta.out_port;
            }
        }
        // No Flow-ID crosses a boundary (RFC 9714 §8), and the unsearched part of a deep stack might hide one.
        if (pass.meta.verdict == Verdict.DROP || pass.meta.out_boundary &&
            (hdr.flow_id.isValid() || hdr.last_flow_id.isValid() || hdr.tail[0].isValid())) {
            drop();
        }
    }
}

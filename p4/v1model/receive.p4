// The first half of the ingress pipeline: accepts a frame, counts its arrival and finds out where it is going.
control Receive(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t standard) {
    apply {
        Inspect.apply(hdr, meta, standard.packet_length);

        // Only a stack that outgrew the parser may be incomplete.
        if (meta.verdict == Verdict.LOOK_UP && meta.stack == Stack.PARTIAL &&
            standard.parser_error != error.StackOutOfBounds) DROP(MALFORMED)

        if (!hdr.ether_type.isValid()) DROP(MALFORMED)
        else if (!meta.from_cpu) {
            Interfaces.apply(hdr, meta, standard.ingress_port);
        } else if (hdr.gach_out.interface != 0) {
            meta.verdict = Verdict.SWITCH;
            meta.out_interface = (interface_t) hdr.gach_out.interface;
            meta.more_labels = true;
        }

        // A link counts what the far end can have sent as data: labelled frames, and IP after a pop.
        if (meta.in_mpls && !meta.is_gach && (meta.stack != Stack.NONE || hdr.ipv4.isValid() || hdr.ipv6.isValid())) {
            CountChannel.apply(LINK_RECEIVE + (counter_t) standard.ingress_port, meta.tc, meta.octets);
        }

        if (meta.verdict == Verdict.LOOK_UP) {
            if (meta.has_flow_id && !meta.from_cpu) {
                FlowIds.apply(meta);
            }
            Labels.apply(hdr, meta);
            // What arrived is counted even if it is then dropped, so that the loss falls on the next hop.
            // G-ACh packets never are (RFC 6374 §4.2.8), and only a label can tell of one in a pseudowire.
            // A stack that was not read to its end has no known payload, and might be G-ACh.
            if (meta.stack == Stack.COMPLETE && !meta.is_gach && !meta.from_cpu) {
                CountArrivals.apply(meta, standard.ingress_global_timestamp);
                CountChannels.apply(meta);
            }
        } else if (meta.verdict == Verdict.ROUTE) {
            Gateways.apply(hdr, meta);
        } else if (meta.verdict == Verdict.TUNNEL) {
            // Whatever labels the frame has are the customer's.
            meta.octets = standard.packet_length + (meta.control_word ? 32w4 : 0);
            meta.stack = Stack.NONE;
            meta.is_gach = false;
            meta.ttl = 255;
        }

        if (meta.verdict == Verdict.ROUTE) {
            Routes.apply(hdr, meta);
        }
    }
}

// Alternate marking at the ingress (RFC 9341): finds a packet's flow in one layer, transport or service, and the
// cell and label of that flow's current batch.
control Classifier(in headers_t hdr, in metadata_t meta, inout mark_t mark, inout tally_t tally) {
    label_t sfl_b = 0;
    label_t sfl_c = 0;
    label_t sfl_d = 0;
    point_t delay_point = 0;
    bit<1> colour = 0;
    bit<1> in_delay_batch = 0;
    bit<1> delay_colour = 0;

    action mark_flow_id(schedule_t schedule, point_t point, label_t flow_id, bit<1> edge_to_edge) {
        mark = { Marking.FLOW_ID, schedule, point, flow_id, edge_to_edge };
    }

    // A flow without delay batches has zero for SFLs C and D.
    action mark_sfl(schedule_t schedule, point_t point, label_t a, label_t b, point_t delay, label_t c, label_t d) {
        mark = { Marking.SFL, schedule, point, a, 0 };
        sfl_b = b;
        sfl_c = c;
        sfl_d = d;
        delay_point = delay;
    }

    action discover(label_t policy) {
        mark.marking = Marking.DISCOVER;
        mark.label = policy;
    }

    // While `armed`, each flow's next packet is the one whose delay is measured, unless its batch has had one.
    action set_colour(bit<1> loss_colour, bit<1> armed, bit<1> delay_open, bit<1> delay_batch) {
        colour = loss_colour;
        tally.marked = armed;
        in_delay_batch = delay_open;
        delay_colour = delay_batch;
    }

    // Frames in a pseudowire that are not IP take this table too.
    table ipv4_flows {
        key = {
            meta.path          : exact @name("path");
            meta.service_label : ternary @name("service_label");
            meta.is_ip         : ternary @name("is_ip");
            hdr.ipv4.src       : ternary @name("src");
            hdr.ipv4.dst       : ternary @name("dst");
            meta.protocol      : ternary @name("protocol");
            meta.dscp          : ternary @name("dscp");
            meta.has_ports     : ternary @name("has_ports");
            meta.src_port      : range @name("src_port");
            meta.dst_port      : range @name("dst_port");
        }
        actions = { mark_flow_id; mark_sfl; discover; @defaultonly NoAction; }
        const default_action = NoAction;
        size = CLASSIFIERS;
    }

    table ipv6_flows {
        key = {
            meta.path          : exact @name("path");
            meta.service_label : ternary @name("service_label");
            hdr.ipv6.src       : ternary @name("src");
            hdr.ipv6.dst       : ternary @name("dst");
            meta.protocol      : ternary @name("protocol");
            meta.dscp          : ternary @name("dscp");
            meta.has_ports     : ternary @name("has_ports");
            meta.src_port      : range @name("src_port");
            meta.dst_port      : range @name("dst_port");
        }
        actions = { mark_flow_id; mark_sfl; discover; @defaultonly NoAction; }
        const default_action = NoAction;
        size = CLASSIFIERS;
    }

    // One write here changes the colour of every flow of a marking schedule.
    table schedules {
        key = { mark.schedule : exact @name("schedule"); }
        actions = { set_colour; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SCHEDULES;
    }

    apply {
        if (meta.is_ip && hdr.ipv6.isValid()) {
            ipv6_flows.apply();
        } else {
            ipv4_flows.apply();
        }
        if (mark.marking == Marking.FLOW_ID || mark.marking == Marking.SFL) {
            schedules.apply();
            tally.counted = true;
            tally.cell = mark.point ++ colour;
            if (mark.marking == Marking.SFL) {
                // An SFL has no D bit. So in an armed delay batch, the block's first packet takes the loss SFL
                // instead. The next packet on that label leaves only after the delay batch, so the egress can time
                // this one whatever else is lost (RFC 9571 §8). The target supplies `grant_to_first_packet`.
                if (in_delay_batch == 0 || sfl_c == 0) {
                    tally.marked = 0;
                } else if (tally.marked == 1) {
                    grant_to_first_packet(tally.cell, tally.marked);
                }
                if (in_delay_batch == 1 && sfl_c != 0 && tally.marked == 0) {
                    tally.cell = delay_point ++ delay_colour;
                    mark.label = delay_colour == 0 ? sfl_c : sfl_d;
                } else if (colour == 1) {
                    mark.label = sfl_b;
                }
            }
        }
    }
}

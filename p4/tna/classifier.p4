// Finds an IP packet's flow, and the cell and label of that flow's current batch.

struct batch_t {
    Marking    marking;
    schedule_t schedule;
    index_t    cell;
    bit<1>     has_delay;
    index_t    delay_cell;
    bit<1>     armed;
    bit<32>    entry;  // the Flow-ID with its L and T bits, or the SFL
}

control Classifier(in headers_t hdr, in metadata_t meta, in path_t path, inout batch_t batch) {
    // Cells are those of colour 0.
    action mark_flow_id(schedule_t schedule, index_t cell) {
        batch.marking = Marking.FLOW_ID;
        batch.cell = cell;
        batch.schedule = schedule;
    }

    action mark_sfl(schedule_t schedule, index_t cell, bit<1> has_delay, index_t delay) {
        batch.marking = Marking.SFL;
        batch.cell = cell;
        batch.schedule = schedule;
        batch.has_delay = has_delay;
        batch.delay_cell = delay;
    }

    table ipv4_flows {
        key = {
            path                 : exact @name("path");
            hdr.ipv4.src         : ternary @name("src");
            hdr.ipv4.dst         : ternary @name("dst");
            hdr.ipv4.protocol    : ternary @name("protocol");
            hdr.ipv4.dscp        : ternary @name("dscp");
            meta.has_ports       : ternary @name("has_ports");
            meta.src_port        : ternary @name("src_port");
            meta.dst_port        : ternary @name("dst_port");
        }
        actions = { mark_flow_id; mark_sfl; @defaultonly NoAction; }
        const default_action = NoAction;
        size = IPV4_FLOWS;
    }

    table ipv6_flows {
        key = {
            path                 : exact @name("path");
            hdr.ipv6.src         : ternary @name("src");
            hdr.ipv6.dst         : ternary @name("dst");
            hdr.ipv6.next_header : ternary @name("protocol");
            hdr.ipv6.dscp        : ternary @name("dscp");
            meta.has_ports       : ternary @name("has_ports");
            meta.src_port        : ternary @name("src_port");
            meta.dst_port        : ternary @name("dst_port");
        }
        actions = { mark_flow_id; mark_sfl; @defaultonly NoAction; }
        const default_action = NoAction;
        size = IPV6_FLOWS;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            ipv4_flows.apply();
        } else if (hdr.ipv6.isValid()) {
            ipv6_flows.apply();
        }
    }
}

// Alternate marking (RFC 9341): one write to `schedules` changes the colour of every flow of a marking schedule.
control CurrentBatch(inout batch_t batch) {
    bit<1> in_delay_batch;

    action set_colour(bit<1> loss_colour, bit<1> armed, bit<1> delay_open, bit<1> delay_batch) {
        batch.cell[0:0] = loss_colour;
        batch.armed = armed;
        in_delay_batch = delay_open;
        batch.delay_cell[0:0] = delay_batch;
    }

    table schedules {
        key = { batch.schedule : exact @name("schedule"); }
        actions = { set_colour; }
        const default_action = set_colour(0, 0, 0, 0);
        size = SCHEDULES;
    }

    action use_entry(bit<32> entry) {
        batch.entry = entry;
    }

    table cell_entries {
        key = { batch.cell[14:0] : exact @name("cell"); }
        actions = { use_entry; }
        const default_action = use_entry(0);
        size = CELLS;
    }

    apply {
        schedules.apply();
        if (batch.has_delay == 1 && in_delay_batch == 1) {
            batch.cell = batch.delay_cell;
        }
        cell_entries.apply();
    }
}

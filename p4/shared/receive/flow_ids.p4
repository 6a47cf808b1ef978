// Finds the cells of an arriving packet's Flow-IDs (RFC 9714 §4). A transport Flow-ID is the outermost and a
// service Flow-ID the innermost, so one that is repeated between segments is counted once.

control FlowIdLookup(in bit<32> entry, inout tally_t tally) {
    // A transit node does not count a packet whose T bit says edge to edge.
    action count(point_t point, bit<1> is_egress) {
        tally.counted = (bool) (is_egress | ~entry[T_BIT]);
        tally.cell = point ++ entry[L_BIT];
        tally.marked = entry[D_BIT];
    }

    table flow_ids {
        key = { entry[LABEL_BITS] : exact @name("flow_id"); }
        actions = { count; @defaultonly NoAction; }
        const default_action = NoAction;
        size = POINTS;
    }

    apply {
        flow_ids.apply();
    }
}

control FlowIds(inout metadata_t meta) {
    FlowIdLookup() transport;
    FlowIdLookup() service;

    apply {
        transport.apply(meta.outer_flow_id, meta.transport);
        // A Flow-ID is unique, so one that was counted for the transport is no service's.
        if (!meta.transport.counted || meta.inner_flow_id != meta.outer_flow_id) {
            service.apply(meta.inner_flow_id, meta.service);
        }
    }
}

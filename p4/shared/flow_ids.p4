// Finds the cells of an arriving packet's Flow-IDs (RFC 9714 §4). A transport Flow-ID is the outermost and a
// service Flow-ID the innermost, so one that is repeated between segments is counted once.

#define FLOW_ID_TABLE(layer, entry, id_)                                    \
    @id(0x01001##id_)                                                       \
    action count_##layer(point_t point, bit<1> is_egress) {                 \
        meta.layer.counted = (bool) (is_egress | ~entry[T_BIT]);            \
        meta.layer.cell = point ++ entry[L_BIT];                            \
        meta.layer.marked = entry[D_BIT];                                   \
    }                                                                       \
    @id(0x02001##id_)                                                       \
    table layer##_flow_ids {                                                \
        key = { entry[LABEL_BITS] : exact @name("flow_id"); }               \
        actions = { count_##layer; @defaultonly NoAction; }                 \
        const default_action = NoAction;                                    \
        size = POINTS;                                                      \
    }

control FlowIds(inout metadata_t meta) {
    FLOW_ID_TABLE(transport, meta.outer_flow_id, 0)
    FLOW_ID_TABLE(service, meta.inner_flow_id, 1)

    apply {
        transport_flow_ids.apply();
        // A Flow-ID is unique, so one that was counted for the transport is no service's.
        if (!meta.transport.counted || meta.inner_flow_id != meta.outer_flow_id) {
            service_flow_ids.apply();
        }
    }
}

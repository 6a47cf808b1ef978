// Finds a packet's flow in one layer, and the cell and label of that flow's current batch.
// A table's id cannot depend on the instance of its control, so a macro makes a control for each layer.
//
// An SFL has no D bit. So in an armed delay batch, the first packet of the block takes the loss SFL instead. The
// next packet on that label leaves only after the delay batch, so the egress can time this one whatever else is
// lost (RFC 9571 §8). The target supplies `grant_to_first_packet`.

#define CLASSIFIER_TABLE(layer, name_, id_, addresses)                                                   \
    @id(id_)                                                                                             \
    table name_ {                                                                                        \
        key = {                                                                                          \
            meta.path          : exact @name("path");                                                    \
            meta.service_label : ternary @name("service_label");                                         \
            addresses                                                                                    \
            meta.protocol      : ternary @name("protocol");                                              \
            meta.dscp          : ternary @name("dscp");                                                  \
            meta.has_ports     : ternary @name("has_ports");                                             \
            meta.src_port      : range @name("src_port");                                                \
            meta.dst_port      : range @name("dst_port");                                                \
        }                                                                                                \
        actions = { layer##_mark_flow_id; layer##_mark_sfl; layer##_notice; @defaultonly NoAction; }     \
        const default_action = NoAction;                                                                 \
        size = CLASSIFIERS;                                                                              \
    }

// Frames in a pseudowire that are not IP take the IPv4 table.
#define IPV4_ADDRESSES                                                                                   \
    meta.is_ip   : ternary @name("is_ip");                                                               \
    hdr.ipv4.src : ternary @name("src");                                                                 \
    hdr.ipv4.dst : ternary @name("dst");

#define IPV6_ADDRESSES                                                                                   \
    hdr.ipv6.src : ternary @name("src");                                                                 \
    hdr.ipv6.dst : ternary @name("dst");

#define CLASSIFIER(Name, layer, id_)                                                                     \
control Name(in headers_t hdr, in metadata_t meta, inout mark_t mark, inout tally_t tally) {             \
    label_t sfl_b = 0;                                                                                   \
    label_t sfl_c = 0;                                                                                   \
    label_t sfl_d = 0;                                                                                   \
    point_t delay_point = 0;                                                                             \
    bit<1> colour = 0;                                                                                   \
    bit<1> in_delay_batch = 0;                                                                           \
    bit<1> delay_colour = 0;                                                                             \
                                                                                                         \
    @id(0x01050##id_)                                                                                    \
    action layer##_mark_flow_id(cadence_t cadence, point_t point, label_t flow_id, bit<1> edge_to_edge) { \
        mark = { Marking.FLOW_ID, cadence, point, flow_id, edge_to_edge };                               \
    }                                                                                                    \
                                                                                                         \
    /* A flow without delay batches has zero for SFLs C and D. */                                        \
    @id(0x01051##id_)                                                                                    \
    action layer##_mark_sfl(cadence_t cadence, point_t point, label_t a, label_t b,                      \
                    point_t delay, label_t c, label_t d) {                                               \
        mark = { Marking.SFL, cadence, point, a, 0 };                                                    \
        sfl_b = b;                                                                                       \
        sfl_c = c;                                                                                       \
        sfl_d = d;                                                                                       \
        delay_point = delay;                                                                             \
    }                                                                                                    \
                                                                                                         \
    @id(0x01052##id_)                                                                                    \
    action layer##_notice(label_t policy) {                                                              \
        mark.marking = Marking.NOTICE;                                                                   \
        mark.label = policy;                                                                             \
    }                                                                                                    \
                                                                                                         \
    @id(0x01053##id_)                                                                                    \
    action layer##_turn(bit<1> loss_colour, bit<1> armed, bit<1> delay_open, bit<1> delay_batch) {       \
        colour = loss_colour;                                                                            \
        tally.marked = armed;                                                                            \
        in_delay_batch = delay_open;                                                                     \
        delay_colour = delay_batch;                                                                      \
    }                                                                                                    \
                                                                                                         \
    CLASSIFIER_TABLE(layer, layer##_ipv4_flows, 0x02050##id_, IPV4_ADDRESSES)                            \
    CLASSIFIER_TABLE(layer, layer##_ipv6_flows, 0x02051##id_, IPV6_ADDRESSES)                            \
                                                                                                         \
    @id(0x02052##id_)                                                                                    \
    table layer##_cadences {                                                                             \
        key = { mark.cadence : exact @name("cadence"); }                                                 \
        actions = { layer##_turn; @defaultonly NoAction; }                                               \
        const default_action = NoAction;                                                                 \
        size = CADENCES;                                                                                 \
    }                                                                                                    \
                                                                                                         \
    apply {                                                                                              \
        if (meta.is_ip && hdr.ipv6.isValid()) {                                                          \
            layer##_ipv6_flows.apply();                                                                  \
        } else {                                                                                         \
            layer##_ipv4_flows.apply();                                                                  \
        }                                                                                                \
        if (mark.marking == Marking.FLOW_ID || mark.marking == Marking.SFL) {                            \
            layer##_cadences.apply();                                                                    \
            tally.counted = true;                                                                        \
            tally.cell = mark.point ++ colour;                                                           \
            if (mark.marking == Marking.SFL) {                                                           \
                if (in_delay_batch == 0 || sfl_c == 0) {                                                 \
                    tally.marked = 0;                                                                    \
                } else if (tally.marked == 1) {                                                          \
                    grant_to_first_packet(tally.cell, tally.marked);                                     \
                }                                                                                        \
                if (in_delay_batch == 1 && sfl_c != 0 && tally.marked == 0) {                            \
                    tally.cell = delay_point ++ delay_colour;                                            \
                    mark.label = delay_colour == 0 ? sfl_c : sfl_d;                                      \
                } else if (colour == 1) {                                                                \
                    mark.label = sfl_b;                                                                  \
                }                                                                                        \
            }                                                                                            \
        }                                                                                                \
    }                                                                                                    \
}

CLASSIFIER(TransportClassifier, transport, 0)
CLASSIFIER(ServiceClassifier, service, 1)

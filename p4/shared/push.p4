// Builds the stack under a segment list, from the bottom up. `attributes` is the TC, a clear S bit and the TTL.

// Labels 15 and 18 copy the entry above them, and the Flow-ID's TTL is 0 (RFC 9714 §3).
#define PUSH_FLOW_ID(header_, mark, tally, bottom_)                                         \
    header_.setValid();                                                                     \
    header_.extension = LABEL_EXTENSION ++ attributes;                                      \
    header_.indicator = LABEL_FLOW_ID_INDICATOR ++ attributes;                              \
    header_.entry = mark.label ++ tally.cell[0:0] ++ tally.marked ++ mark.edge_to_edge ++ bottom_ ++ 8w0;

#define PUSH_LABEL(header_, label)                                                          \
    header_.setValid();                                                                     \
    header_.entry = label ++ attributes[11:9] ++ bottom ++ attributes[7:0];                 \
    bottom = 0;

#define REPEAT_FLOW_ID(index)                                                               \
    if (meta.repeats[index:index] == 1) {                                                   \
        PUSH_FLOW_ID(hdr.segment_flow_id[index], meta.transport_mark, meta.transport, 1w0)  \
    }

control Push(inout headers_t hdr, inout metadata_t meta, in bit<12> attributes) {
    apply {
        bit<1> bottom = (bit<1>) !meta.more_labels;

        if (meta.service_label != 0) {
            if (meta.service_mark.marking == Marking.FLOW_ID) {
                PUSH_FLOW_ID(hdr.service_flow_id, meta.service_mark, meta.service, bottom)
                bottom = 0;
            } else if (meta.service_mark.marking == Marking.SFL) {
                // RFC 8957 §4.1
                meta.service_label = meta.service_mark.label;
            }
            PUSH_LABEL(hdr.service, meta.service_label)
        }

        // RFC 8957 §4.2, or §4.3 above a service label
        if (meta.transport_mark.marking == Marking.SFL) {
            PUSH_LABEL(hdr.sfl, meta.transport_mark.label)
        }

        if (hdr.last_segment.isValid()) {
            // RFC 6790 §4.2
            if (meta.pushes_entropy) {
                hdr.out_entropy.setValid();
                hdr.out_entropy.indicator = LABEL_ENTROPY_INDICATOR ++ attributes;
                hdr.out_entropy.entry = meta.entropy ++ attributes[11:9] ++ bottom ++ 8w0;
                bottom = 0;
            }
            if (meta.transport_mark.marking == Marking.FLOW_ID) {
                if (meta.flow_id_last) {
                    PUSH_FLOW_ID(hdr.last_flow_id, meta.transport_mark, meta.transport, bottom)
                    bottom = 0;
                }
                if (meta.repeats != 0) {
                    REPEAT_FLOW_ID(0) REPEAT_FLOW_ID(1) REPEAT_FLOW_ID(2)
                    REPEAT_FLOW_ID(3) REPEAT_FLOW_ID(4) REPEAT_FLOW_ID(5)
                    REPEAT_FLOW_ID(6) REPEAT_FLOW_ID(7) REPEAT_FLOW_ID(8)
                }
            }
            hdr.last_segment.entry[BOTTOM_BIT] = bottom;
        }

        if (hdr.last_segment.isValid() || hdr.sfl.isValid() || hdr.service.isValid()) {
            hdr.out_ether_type.setValid();
            hdr.out_ether_type.value = ETHERTYPE_MPLS;
            meta.tc = attributes[11:9];
        }
    }
}

// Builds the stack under a segment list, from the bottom up. `attributes` is the TC, a clear S bit and the TTL.

// Labels 15 and 18 copy the entry above them, and the Flow-ID's TTL is 0 (RFC 9714 §3).
control PushFlowId(inout flow_id_t flow_id, in mark_t mark, in tally_t tally, in bit<12> attributes,
                   in bit<1> bottom) {
    apply {
        flow_id.setValid();
        flow_id.extension = LABEL_EXTENSION ++ attributes;
        flow_id.indicator = LABEL_FLOW_ID_INDICATOR ++ attributes;
        flow_id.entry = mark.label ++ tally.cell[0:0] ++ tally.marked ++ mark.edge_to_edge ++ bottom ++ 8w0;
    }
}

// Clears `bottom`, since whatever is pushed next lies above this label.
control PushLabel(inout raw_entry_t pushed, in label_t label, in bit<12> attributes, inout bit<1> bottom) {
    apply {
        pushed.setValid();
        pushed.entry = label ++ attributes[11:9] ++ bottom ++ attributes[7:0];
        bottom = 0;
    }
}

// Puts the transport Flow-ID under a leading segment too, for a node that cannot read to the last (RFC 9714 §6).
control RepeatFlowId(in bit<1> wanted, inout flow_id_t flow_id, in metadata_t meta, in bit<12> attributes) {
    apply {
        if (wanted == 1) {
            PushFlowId.apply(flow_id, meta.transport_mark, meta.transport, attributes, 0);
        }
    }
}

control Push(inout headers_t hdr, inout metadata_t meta, in bit<12> attributes) {
    apply {
        bit<1> bottom = (bit<1>) !meta.more_labels;

        if (meta.service_label != 0) {
            if (meta.service_mark.marking == Marking.FLOW_ID) {
                PushFlowId.apply(hdr.service_flow_id, meta.service_mark, meta.service, attributes, bottom);
                bottom = 0;
            } else if (meta.service_mark.marking == Marking.SFL) {
                // RFC 8957 §4.1
                meta.service_label = meta.service_mark.label;
            }
            PushLabel.apply(hdr.service, meta.service_label, attributes, bottom);
        }

        // RFC 8957 §4.2, or §4.3 above a service label
        if (meta.transport_mark.marking == Marking.SFL) {
            PushLabel.apply(hdr.sfl, meta.transport_mark.label, attributes, bottom);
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
                    PushFlowId.apply(hdr.last_flow_id, meta.transport_mark, meta.transport, attributes, bottom);
                    bottom = 0;
                }
                if (meta.repeats != 0) {
                    RepeatFlowId.apply(meta.repeats[0:0], hdr.segment_flow_id[0], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[1:1], hdr.segment_flow_id[1], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[2:2], hdr.segment_flow_id[2], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[3:3], hdr.segment_flow_id[3], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[4:4], hdr.segment_flow_id[4], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[5:5], hdr.segment_flow_id[5], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[6:6], hdr.segment_flow_id[6], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[7:7], hdr.segment_flow_id[7], meta, attributes);
                    RepeatFlowId.apply(meta.repeats[8:8], hdr.segment_flow_id[8], meta, attributes);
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

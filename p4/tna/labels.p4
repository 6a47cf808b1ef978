// Looks up to three labels up, and a Flow-ID, to find an arriving packet's channel and cell.

control LabelLookup(in label_entry_t entry, inout pass_t pass, inout report_t report,
                    inout bridge_t bridge, inout measurement_t measurement)(bit<3> popped) {
    index_t label_channel = 0;

    action take_label(index_t channel) {
        pass.meta.popped = popped;
        pass.meta.ttl = min(pass.meta.ttl, entry.ttl);
        pass.ip_ttl = min(pass.ip_ttl, entry.ttl);
        label_channel = channel;
    }

    action switch_label(index_t channel) {
        take_label(channel);
        pass.outcome = Outcome.SWITCH;
        pass.meta.label = entry.label;
    }

    action end_label(index_t channel) {
        take_label(channel);
    }

    // An SFL does what its synonym does, and is counted (RFC 8957 §3).
    action end_sfl(index_t channel, index_t cell) {
        take_label(channel);
        bridge.job = JOB_MEASURE;
        measurement.cell = cell;
    }

    action unknown_label() {
        pass.outcome = Outcome.UNKNOWN;
    }

    table labels {
        key = { entry.label : exact @name("label"); }
        actions = { switch_label; end_label; end_sfl; @defaultonly unknown_label; }
        const default_action = unknown_label;
        size = LABELS;
    }

    apply {
        if (entry.isValid() && pass.outcome == Outcome.ENDED) {
            labels.apply();
        }
        if (label_channel != 0) {
            report.channel = label_channel;
        }
    }
}

// RFC 9714 §4. The key has the L bit, so an entry names a cell; a transit node's entries need a clear T bit.
control FlowIdLookup(in flow_id_t flow_id, inout bridge_t bridge, inout measurement_t measurement) {
    action count(index_t cell) {
        bridge.job = JOB_MEASURE;
        measurement.cell = cell;
    }

    table flow_ids {
        key = {
            flow_id.entry[LABEL_BITS] : exact @name("flow_id");
            flow_id.entry[L_BIT]      : exact @name("colour");
            flow_id.entry[T_BIT]      : exact @name("edge_to_edge");
        }
        actions = { count; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FLOW_IDS;
    }

    apply {
        if (flow_id.isValid() && bridge.job != JOB_MEASURE) {
            if (flow_ids.apply().hit) {
                if (flow_id.entry[D_BIT] == 1) {
                    measurement.mark = MARK_RECEIVED;
                }
            }
        }
    }
}

// Removes the labels that end here, and brings what is then on top up to date.

// A Flow-ID goes with the label above it (RFC 9714 §4), and so does an entropy pair.
control PopLabel(inout label_entry_t entry, inout entropy_t early_entropy, inout flow_id_t flow_id,
                 inout entropy_t entropy) {
    apply {
        entry.setInvalid();
        early_entropy.setInvalid();
        flow_id.setInvalid();
        entropy.setInvalid();
    }
}

// Labels 15 and 18 keep the TC and TTL of the entry above them (RFC 9714 §3).
#define LIKE(above, label) ((label ++ 12w0) | ((bit<32>) above.tc << 9) | (bit<32>) above.ttl)

// Swaps the label that is now on top, and lowers its TTL.
control ExposeLabel(inout label_entry_t top, in entropy_t early_entropy, inout flow_id_t flow_id,
                    inout metadata_t meta) {
    apply {
        if (meta.swaps) {
            top.label = meta.label;
        }
        if (meta.ttl < top.ttl) {
            top.ttl = meta.ttl;
        }
        meta.tc = top.tc;
        if (flow_id.isValid() && !early_entropy.isValid()) {
            flow_id.extension = LIKE(top, LABEL_EXTENSION);
            flow_id.indicator = LIKE(top, LABEL_FLOW_ID_INDICATOR);
        }
    }
}

control Pop(inout headers_t hdr, inout metadata_t meta) {
    // RFC 1624 equation 3, which also leaves a bad checksum bad.
    action lower_ipv4_ttl() {
        bit<32> sum = (bit<32>) ~hdr.ipv4.checksum + (bit<32>) ~((hdr.ipv4.ttl - meta.ttl) ++ 8w0);
        hdr.ipv4.checksum = ~(sum[15:0] + sum[31:16]);
        hdr.ipv4.ttl = meta.ttl;
    }

    apply {
        // Only a stack that the controller sends to a port goes without a look-up, and keeps its top pair.
        if (meta.popped > 0 || meta.swaps || meta.verdict != Verdict.SWITCH) {
            hdr.top_entropy.setInvalid();
        }
        if (meta.popped > 0) {
            PopLabel.apply(hdr.label0, hdr.early_entropy0, hdr.flow_id0, hdr.entropy0);
            if (meta.popped > 1) {
                PopLabel.apply(hdr.label1, hdr.early_entropy1, hdr.flow_id1, hdr.entropy1);
            }
            if (meta.popped > 2) {
                PopLabel.apply(hdr.label2, hdr.early_entropy2, hdr.flow_id2, hdr.entropy2);
            }
            if (meta.popped > 3) {
                PopLabel.apply(hdr.label3, hdr.early_entropy3, hdr.flow_id3, hdr.entropy3);
            }
        }

        hdr.out_ether_type.setValid();
        hdr.out_ether_type.value = ETHERTYPE_MPLS;
        if (hdr.label0.isValid()) {
            ExposeLabel.apply(hdr.label0, hdr.early_entropy0, hdr.flow_id0, meta);
        } else if (hdr.label1.isValid()) {
            ExposeLabel.apply(hdr.label1, hdr.early_entropy1, hdr.flow_id1, meta);
        } else if (hdr.label2.isValid()) {
            ExposeLabel.apply(hdr.label2, hdr.early_entropy2, hdr.flow_id2, meta);
        } else if (hdr.label3.isValid()) {
            ExposeLabel.apply(hdr.label3, hdr.early_entropy3, hdr.flow_id3, meta);
        } else if (!meta.more_labels && meta.verdict != Verdict.UNTUNNEL) {
            meta.tc = meta.dscp[5:3];
            if (hdr.ipv4.isValid()) {
                hdr.out_ether_type.value = ETHERTYPE_IPV4;
                if (meta.ttl < hdr.ipv4.ttl) {
                    lower_ipv4_ttl();
                }
            } else if (hdr.ipv6.isValid()) {
                hdr.out_ether_type.value = ETHERTYPE_IPV6;
                if (meta.ttl < hdr.ipv6.hop_limit) {
                    hdr.ipv6.hop_limit = meta.ttl;
                }
            } else if (!hdr.last_segment.isValid()) DROP(BAD_PAYLOAD)
        }
    }
}

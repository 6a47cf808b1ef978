// Removes the labels that end here, and brings what is then on top up to date.

// A Flow-ID goes with the label above it (RFC 9714 §4), and so does an entropy pair.
#define POP(depth)                                                                          \
    hdr.label##depth.setInvalid();                                                          \
    hdr.early_entropy##depth.setInvalid();                                                  \
    hdr.flow_id##depth.setInvalid();                                                        \
    hdr.entropy##depth.setInvalid();

// Labels 15 and 18 keep the TC and TTL of the entry above them (RFC 9714 §3).
#define LIKE(above, label) ((label ++ 12w0) | ((bit<32>) above.tc << 9) | (bit<32>) above.ttl)

#define EXPOSE(depth)                                                                       \
    if (meta.swaps) {                                                                       \
        hdr.label##depth.label = meta.label;                                                \
    }                                                                                       \
    if (meta.ttl < hdr.label##depth.ttl) {                                                  \
        hdr.label##depth.ttl = meta.ttl;                                                    \
    }                                                                                       \
    meta.tc = hdr.label##depth.tc;                                                          \
    if (hdr.flow_id##depth.isValid() && !hdr.early_entropy##depth.isValid()) {              \
        hdr.flow_id##depth.extension = LIKE(hdr.label##depth, LABEL_EXTENSION);             \
        hdr.flow_id##depth.indicator = LIKE(hdr.label##depth, LABEL_FLOW_ID_INDICATOR);     \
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
            POP(0)
            if (meta.popped > 1) { POP(1) }
            if (meta.popped > 2) { POP(2) }
            if (meta.popped > 3) { POP(3) }
        }

        hdr.out_ether_type.setValid();
        hdr.out_ether_type.value = ETHERTYPE_MPLS;
        if (hdr.label0.isValid()) { EXPOSE(0) }
        else if (hdr.label1.isValid()) { EXPOSE(1) }
        else if (hdr.label2.isValid()) { EXPOSE(2) }
        else if (hdr.label3.isValid()) { EXPOSE(3) }
        else if (!meta.more_labels && meta.verdict != Verdict.UNTUNNEL) {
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

// Keeps Flow-IDs from leaving the domain (RFC 9714 §8). Applied after popping, and before pushing or counting.
control Boundary(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (meta.transport_mark.marking == Marking.FLOW_ID || meta.service_mark.marking == Marking.FLOW_ID) {
            DROP(FLOW_ID_AT_BOUNDARY)
        } else if (meta.verdict == Verdict.SWITCH || meta.verdict == Verdict.BIND) {
            if (hdr.flow_id0.isValid() || hdr.flow_id1.isValid() || hdr.flow_id2.isValid() ||
                hdr.flow_id3.isValid() || meta.tail_has_flow_id) DROP(FLOW_ID_AT_BOUNDARY)
            else if (meta.stack == Stack.PARTIAL) DROP(STACK_TOO_DEEP)
        }
    }
}

// Decides which of the two Ethernet headers leave: the new one, or both into a pseudowire, or neither out of it.
control Framing(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (meta.verdict == Verdict.TUNNEL) {
            if (meta.control_word) {
                hdr.control_word.setValid();
                // No sequence numbers. The length is given only where padding might be added (RFC 4385 §3).
                hdr.control_word = { NIBBLE_CONTROL_WORD, 0 };
                if (meta.octets < 64) {
                    hdr.control_word.rest[21:16] = meta.octets[5:0];
                }
            }
        } else {
            if (meta.verdict == Verdict.UNTUNNEL) {
                hdr.out_ethernet.setInvalid();
                hdr.out_vlan[0].setInvalid();
                hdr.out_vlan[1].setInvalid();
                hdr.out_ether_type.setInvalid();
                if (meta.control_word) {
                    hdr.word.setInvalid();
                }
            } else if (meta.verdict == Verdict.SWITCH && meta.keeps_tags) {
                hdr.out_vlan[0] = hdr.vlan[0];
                hdr.out_vlan[1] = hdr.vlan[1];
            }
            hdr.ethernet.setInvalid();
            hdr.vlan[0].setInvalid();
            hdr.vlan[1].setInvalid();
            hdr.ether_type.setInvalid();
        }
    }
}

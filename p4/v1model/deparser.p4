#define EMIT_SEGMENT(n) packet.emit(hdr.segment[n]); packet.emit(hdr.segment_flow_id[n]);

// A label, with the entries that are popped with it.
control EmitLabel(packet_out packet, in label_entry_t entry, in entropy_t early_entropy, in flow_id_t flow_id,
                  in entropy_t entropy) {
    apply {
        packet.emit(entry);
        packet.emit(early_entropy);
        packet.emit(flow_id);
        packet.emit(entropy);
    }
}

control MplsDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.gach_in);
        packet.emit(hdr.readout);
        packet.emit(hdr.slot);

        packet.emit(hdr.out_ethernet);
        packet.emit(hdr.out_vlan);
        packet.emit(hdr.out_ether_type);
        EMIT_SEGMENT(0) EMIT_SEGMENT(1) EMIT_SEGMENT(2)
        EMIT_SEGMENT(3) EMIT_SEGMENT(4) EMIT_SEGMENT(5)
        EMIT_SEGMENT(6) EMIT_SEGMENT(7) EMIT_SEGMENT(8)
        packet.emit(hdr.last_segment);
        packet.emit(hdr.last_flow_id);
        packet.emit(hdr.out_entropy);
        packet.emit(hdr.sfl);
        packet.emit(hdr.service);
        packet.emit(hdr.service_flow_id);
        packet.emit(hdr.control_word);

        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
        packet.emit(hdr.ether_type);
        packet.emit(hdr.top_entropy);
        EmitLabel.apply(packet, hdr.label0, hdr.early_entropy0, hdr.flow_id0, hdr.entropy0);
        EmitLabel.apply(packet, hdr.label1, hdr.early_entropy1, hdr.flow_id1, hdr.entropy1);
        EmitLabel.apply(packet, hdr.label2, hdr.early_entropy2, hdr.flow_id2, hdr.entropy2);
        EmitLabel.apply(packet, hdr.label3, hdr.early_entropy3, hdr.flow_id3, hdr.entropy3);
        packet.emit(hdr.tail);
        packet.emit(hdr.gal);
        packet.emit(hdr.word);
        packet.emit(hdr.message_start);
        packet.emit(hdr.other_timestamps);
        packet.emit(hdr.message_counter);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.ipv4_options);
        packet.emit(hdr.ipv6);
        packet.emit(hdr.extension0);
        packet.emit(hdr.extension1);
        packet.emit(hdr.extension2);
        packet.emit(hdr.extension3);
        packet.emit(hdr.neighbour);
        packet.emit(hdr.link_address);
    }
}

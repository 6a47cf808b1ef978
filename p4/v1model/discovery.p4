// Flow discovery: records flows that fit a policy but have no Flow-ID yet (RFC 9714 §5). Each has the slot of
// its hash, and the controller polls the slots, so a port scan costs it nothing. A flow that is overwritten
// shows up again with its next packet.

register<buckets_t, cell_t>(DISCOVERY_SLOTS) new_flows;

control DiscoverFlow(in headers_t hdr, in metadata_t meta, in label_t policy, in bit<32> flow_hash, in ticks_t now) {
    apply {
        bit<256> addresses = (bit<128>) hdr.ipv4.src ++ (bit<128>) hdr.ipv4.dst;
        bit<8> version = 4;
        if (hdr.ipv6.isValid()) {
            addresses = hdr.ipv6.src ++ hdr.ipv6.dst;
            version = 6;
        }
        new_flows.write((cell_t) flow_hash & (DISCOVERY_SLOTS - 1),
                      (bit<64>) now ++ (bit<32>) policy ++ version ++ (bit<8>) meta.dscp ++ meta.protocol ++
                      (bit<8>) meta.has_ports ++ meta.src_port ++ meta.dst_port ++ addresses);
    }
}

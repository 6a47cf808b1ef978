// Works out the length, class and TTL that the other controls use.

// Ethernet pads a payload to this length, so only one this short can be longer than its IP packet.
const bit<32> PADDED_OCTETS = 46;

control Inspect(in headers_t hdr, inout metadata_t meta, in bit<32> frame_octets) {
    apply {
        meta.octets = frame_octets - (bit<32>) meta.header_octets;
        if (meta.stack == Stack.PARTIAL) {
            // Nobody knows where its payload starts, so only a link counts it, and only as a packet.
            meta.octets = 0;
        }

        bit<32> ip_octets = 0;
        bit<32> ip_header_octets = 20;
        if (hdr.ipv4.isValid() && hdr.ipv4.version == 4 && hdr.ipv4.ihl >= 5) {
            ip_octets = (bit<32>) hdr.ipv4.total_length;
            ip_header_octets = (bit<32>) hdr.ipv4.ihl << 2;
            meta.dscp = hdr.ipv4.dscp;
        } else if (hdr.ipv6.isValid() && hdr.ipv6.version == 6) {
            ip_octets = (bit<32>) hdr.ipv6.payload_length + 40;
            ip_header_octets = 40;
            meta.dscp = hdr.ipv6.dscp;
        }
        // A pseudowire's frame can start like an IP header, so that header's length is believed as little as
        // possible. Every node then counts the same octets, without knowing what the payload is.
        meta.is_ip = ip_header_octets <= ip_octets && ip_octets <= meta.octets;
        if (meta.is_ip && meta.octets <= PADDED_OCTETS) {
            meta.octets = ip_octets;
        }
        if (!meta.is_ip || ip_octets < ip_header_octets + 4) {
            meta.has_ports = 0;
        }

        meta.is_gach = hdr.gal.isValid();
        if (hdr.label0.isValid()) {
            meta.tc = hdr.label0.tc;
            meta.ttl = hdr.label0.ttl;
        } else {
            meta.tc = meta.dscp[5:3];
            meta.ttl = 255;
        }
    }
}

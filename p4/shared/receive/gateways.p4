// Answers ARP and neighbour discovery in the data plane, so that hosts need no controller to find their gateway.

const bit<48> ARP_IPV4_OVER_ETHERNET = 0x000108000604;
const bit<16> ARP_REQUEST = 1;
const bit<16> ARP_REPLY = 2;
const bit<32> ROUTER_SOLICITED_OVERRIDE = 0xe0000000;
const bit<16> TARGET_LINK_ADDRESS = 0x0201;

control Gateways(inout headers_t hdr, inout metadata_t meta) {
    action answer(mac_t mac) {
        meta.verdict = Verdict.ANSWER;
        hdr.ethernet.dst = hdr.ethernet.src;
        hdr.ethernet.src = mac;
    }

    @id(0x010090)
    action answer_arp(mac_t mac) {
        answer(mac);
        bit<32> gateway = hdr.arp.target;
        hdr.arp.operation = ARP_REPLY;
        hdr.arp.target_mac = hdr.arp.sender_mac;
        hdr.arp.target = hdr.arp.sender;
        hdr.arp.sender_mac = mac;
        hdr.arp.sender = gateway;
    }

    // `known_sum` adds up the 16-bit words of the answer and its pseudo-header, all but the asker's address.
    @id(0x010091)
    action advertise(mac_t mac, bit<32> known_sum) {
        answer(mac);
        hdr.ipv6.dst = hdr.ipv6.src;
        hdr.ipv6.src = hdr.neighbour.target;
        hdr.ipv6.payload_length = 32;
        hdr.neighbour.type_and_code = NEIGHBOUR_ADVERTISEMENT;
        hdr.neighbour.flags = ROUTER_SOLICITED_OVERRIDE;
        hdr.link_address.setValid();
        hdr.link_address = { TARGET_LINK_ADDRESS, mac };

#define WORD(n) (bit<32>) hdr.ipv6.dst[16 * n + 15:16 * n]
        bit<32> sum = known_sum + WORD(0) + WORD(1) + WORD(2) + WORD(3) + WORD(4) + WORD(5) + WORD(6) + WORD(7);
        sum = (sum & 0xffff) + (sum >> 16);
        hdr.neighbour.checksum = ~(sum[15:0] + sum[31:16]);
    }

    @id(0x020090)
    table ipv4_gateways {
        key = {
            meta.in_interface : exact @name("interface");
            hdr.arp.target    : exact @name("address");
        }
        actions = { answer_arp; @defaultonly NoAction; }
        const default_action = NoAction;
        size = INTERFACES;
    }

    @id(0x020091)
    table ipv6_gateways {
        key = {
            meta.in_interface    : exact @name("interface");
            hdr.neighbour.target : exact @name("address");
        }
        actions = { advertise; @defaultonly NoAction; }
        const default_action = NoAction;
        size = INTERFACES;
    }

    apply {
        if (hdr.arp.isValid()) {
            if (hdr.arp.formats == ARP_IPV4_OVER_ETHERNET && hdr.arp.operation == ARP_REQUEST) {
                ipv4_gateways.apply();
            }
        } else if (hdr.neighbour.isValid() && meta.is_ip && hdr.ipv6.hop_limit == 255 && hdr.ipv6.src != 0) {
            // RFC 4861 §7.1.1. Duplicate address detection, from the unspecified address, gets no answer.
            ipv6_gateways.apply();
        }
    }
}

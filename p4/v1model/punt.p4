// Hands a G-ACh packet to the controller, with the time and the receive counts of the same pass.

// Only version 0 is defined (RFC 5586 §2.1).
#define ACH_VERSION_BITS 27:24

#define READ_CLASS(n) channel_counts.read(hdr.gach_in.class##n, channel ++ (bit<3>) n);

control Punt(inout headers_t hdr, inout metadata_t meta, in port_t port, in ticks_t now) {
    // One for each port, so that a flood on one link leaves the others' sessions alone (RFC 6374 §6).
    @id(0x150001)
    meter<port_t>(PORTS, MeterType.packets) gach_meter;

    apply {
        bit<2> colour = 0;
        gach_meter.execute_meter(port, colour);
        if (!hdr.word.isValid() || hdr.word.nibble != NIBBLE_ACH || hdr.word.rest[ACH_VERSION_BITS] != 0) DROP(BAD_PAYLOAD)
        else if (colour != V1MODEL_METER_COLOR_GREEN) DROP(CPU_RATE_LIMIT)
        else {
            meta.out_port = CPU_PORT;
            hdr.packet_in.setValid();
            hdr.packet_in.kind = Kind.GACH;
            hdr.gach_in.setValid();
            hdr.gach_in = { (bit<16>) port, 0, (bit<1>) meta.expired, 1, 0, now, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0 };

            counter_t channel = LINK_RECEIVE + (counter_t) port;
            if (meta.service_counter != NO_COUNTER) {
                channel = meta.service_counter;
            } else if (meta.path_counter != NO_COUNTER) {
                channel = meta.path_counter;
            } else if (hdr.label0.isValid()) {
                hdr.gach_in.has_channel = 0;
            }
            EACH_CLASS(READ_CLASS)

            if (meta.service.counted || meta.transport.counted) {
                hdr.gach_in.has_cell = 1;
                cell_t cell = meta.service.counted ? meta.service.cell : meta.transport.cell;
                hdr.gach_in.cell = (bit<16>) cell;
                cell_counts.read(hdr.gach_in.cell_counts, cell);
            }
        }
    }
}

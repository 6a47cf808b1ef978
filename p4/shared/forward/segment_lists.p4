// Pushes the segment list on the branch that the flow's hash picked. The last label has a header of its own,
// as it alone can be the bottom of the stack. The others fill `segment` from its end.

#define SEGMENT(index, label) hdr.segment[index].setValid(); hdr.segment[index].entry = label ++ attributes;

#define LIST interface_t interface, counter_t channel, bit<9> repeats, bit<1> flow_id_last
#define SAME_LIST interface, channel, repeats, flow_id_last

control SegmentLists(inout headers_t hdr, inout metadata_t meta, in bit<12> attributes) {
    @id(0x010070)
    action push_0(LIST) {
        meta.out_interface = interface;
        meta.path_counter = channel;
        meta.repeats = repeats;
        meta.flow_id_last = (bool) flow_id_last;
    }

    // Labels are numbered from the bottom of the list.
    @id(0x010071)
    action push_1(LIST, label_t l1) {
        push_0(SAME_LIST);
        hdr.last_segment.setValid();
        hdr.last_segment.entry = l1 ++ attributes;
    }

    @id(0x010072)
    action push_2(LIST, label_t l1, label_t l2) {
        push_1(SAME_LIST, l1);
        SEGMENT(8, l2)
    }

    @id(0x010073)
    action push_3(LIST, label_t l1, label_t l2, label_t l3) {
        push_2(SAME_LIST, l1, l2);
        SEGMENT(7, l3)
    }

    @id(0x010074)
    action push_4(LIST, label_t l1, label_t l2, label_t l3, label_t l4) {
        push_3(SAME_LIST, l1, l2, l3);
        SEGMENT(6, l4)
    }

    @id(0x010075)
    action push_5(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5) {
        push_4(SAME_LIST, l1, l2, l3, l4);
        SEGMENT(5, l5)
    }

    @id(0x010076)
    action push_6(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5, label_t l6) {
        push_5(SAME_LIST, l1, l2, l3, l4, l5);
        SEGMENT(4, l6)
    }

    @id(0x010077)
    action push_7(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5, label_t l6, label_t l7) {
        push_6(SAME_LIST, l1, l2, l3, l4, l5, l6);
        SEGMENT(3, l7)
    }

    @id(0x010078)
    action push_8(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5, label_t l6, label_t l7,
                  label_t l8) {
        push_7(SAME_LIST, l1, l2, l3, l4, l5, l6, l7);
        SEGMENT(2, l8)
    }

    @id(0x010079)
    action push_9(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5, label_t l6, label_t l7,
                  label_t l8, label_t l9) {
        push_8(SAME_LIST, l1, l2, l3, l4, l5, l6, l7, l8);
        SEGMENT(1, l9)
    }

    @id(0x01007a)
    action push_10(LIST, label_t l1, label_t l2, label_t l3, label_t l4, label_t l5, label_t l6, label_t l7,
                   label_t l8, label_t l9, label_t l10) {
        push_9(SAME_LIST, l1, l2, l3, l4, l5, l6, l7, l8, l9);
        SEGMENT(0, l10)
    }

    // On a miss the interface stays 0, which has no next hop.
    @id(0x020070)
    table segment_lists {
        key = {
            meta.path   : exact @name("path");
            meta.branch : exact @name("branch");
        }
        actions = { PUSH_ACTIONS; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SEGMENT_LISTS;
    }

    apply {
        segment_lists.apply();
    }
}

// All of the program that needs no architecture. It follows a file that defines the macros of externs.p4.

#include "sizes.p4"
#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/metadata.p4"
#include "words.p4"
#include "cell.p4"
#include "cpu_headers.p4"
#include "headers.p4"
#include "ingress_parser.p4"
#include "egress_parser.p4"

#include "../shared/receive/interfaces.p4"
#include "../shared/receive/route_tables.p4"
#include "../shared/forward/label_hops.p4"
#include "../shared/forward/segment_lists.p4"
#include "../shared/forward/next_hops.p4"

#include "labels.p4"
#include "classifier.p4"
#include "disposition.p4"
#include "rewrite.p4"
#include "ingress.p4"
#include "egress.p4"

#define IPV4_CHECKSUM_FIELDS(ip)                                                                \
    { ip.version, ip.ihl, ip.dscp, ip.ecn, ip.total_length, ip.id_and_flags, ip.more_fragments, \
      ip.fragment_offset, ip.ttl, ip.protocol, ip.src, ip.dst }

// Ethernet frames in and out of a Linux interface, many to a system call. packet-socket.ts is its only user.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

enum { BATCH = 64, MAC_PAIR_OCTETS = 12, TAG_OCTETS = 4, QUEUE_OCTETS = 8 << 20 };

typedef struct {
  uv_poll_t poll;
  int fd;
  napi_env env;
  napi_ref on_readable;
} packet_socket;

// Frame i of a batch is `octets` from bounds[2i] to bounds[2i + 1].
typedef struct {
  packet_socket *socket;
  char *octets;
  size_t size;
  int32_t *bounds;
  int32_t count;
} batch;

static napi_value number(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

static napi_value throw_errno(napi_env env) {
  napi_throw_error(env, uv_err_name(-errno), strerror(errno));
  return NULL;
}

// The arguments are (socket, octets, bounds, count).
static batch batch_of(napi_env env, napi_callback_info info) {
  batch result = {0};
  size_t argc = 4;
  napi_value argv[4];
  napi_get_cb_info(env, info, &argc, argv, NULL, NULL);
  napi_get_value_external(env, argv[0], (void **)&result.socket);
  napi_get_buffer_info(env, argv[1], (void **)&result.octets, &result.size);
  napi_get_typedarray_info(env, argv[2], NULL, NULL, (void **)&result.bounds, NULL, NULL);
  napi_get_value_int32(env, argv[3], &result.count);
  if (result.count > BATCH) result.count = BATCH;
  return result;
}

static void readable(uv_poll_t *poll, int status, int events) {
  (void)events;
  // libuv stops watching a socket that reports an error, as this one does when its interface goes down.
  if (status < 0) uv_poll_start(poll, UV_READABLE, readable);
  packet_socket *socket = poll->data;
  napi_env env = socket->env;
  napi_handle_scope scope;
  napi_value callback, error;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, socket->on_readable, &callback);
  if (napi_make_callback(env, NULL, callback, callback, 0, NULL, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

static int open_interface(const char *name) {
  int index = if_nametoindex(name), on = 1, queue = QUEUE_OCTETS;
  // Protocol 0 receives nothing until the socket is bound to its one interface.
  int fd = index ? socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0) : -1;
  if (fd < 0) return -1;
  struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = index};
  struct packet_mreq promiscuous = {.mr_ifindex = index, .mr_type = PACKET_MR_PROMISC};
  if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &queue, sizeof queue) < 0) {
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &queue, sizeof queue);
  }
  // Frames that a queueing discipline is delaying count against the send buffer.
  if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &queue, sizeof queue) < 0) {
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &queue, sizeof queue);
  }
  setsockopt(fd, SOL_PACKET, PACKET_AUXDATA, &on, sizeof on);
  setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &promiscuous, sizeof promiscuous);
  if (bind(fd, (struct sockaddr *)&address, sizeof address) == 0) return fd;
  close(fd);
  return -1;
}

// open(interface, onReadable): socket
static napi_value open_socket(napi_env env, napi_callback_info info) {
  size_t argc = 2;
  napi_value argv[2], result;
  char name[2 * IF_NAMESIZE] = "";
  napi_get_cb_info(env, info, &argc, argv, NULL, NULL);
  napi_get_value_string_utf8(env, argv[0], name, sizeof name, NULL);
  int fd = open_interface(name);
  packet_socket *socket = fd < 0 ? NULL : calloc(1, sizeof *socket);
  if (!socket) return throw_errno(env);

  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  napi_create_reference(env, argv[1], 1, &socket->on_readable);
  socket->fd = fd;
  socket->env = env;
  uv_poll_init(loop, &socket->poll, fd);
  socket->poll.data = socket;
  uv_poll_start(&socket->poll, UV_READABLE, readable);
  napi_create_external(env, socket, NULL, NULL, &result);
  return result;
}

// The kernel takes a frame's outer VLAN tag out and reports it apart. Returns the octets put back.
static int restore_tag(struct msghdr *message, char *frame) {
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  if (!control || control->cmsg_type != PACKET_AUXDATA) return 0;
  struct tpacket_auxdata *extra = (struct tpacket_auxdata *)CMSG_DATA(control);
  if (!(extra->tp_status & TP_STATUS_VLAN_VALID)) return 0;
  uint16_t type = extra->tp_status & TP_STATUS_VLAN_TPID_VALID ? extra->tp_vlan_tpid : ETH_P_8021Q;
  uint16_t tag[] = {htons(type), htons(extra->tp_vlan_tci)};
  memmove(frame - TAG_OCTETS, frame, MAC_PAIR_OCTETS);
  memcpy(frame - TAG_OCTETS + MAC_PAIR_OCTETS, tag, TAG_OCTETS);
  return TAG_OCTETS;
}

// receive(socket, octets, bounds, count): how many frames arrived, each in its own share of `octets`
static napi_value receive_batch(napi_env env, napi_callback_info info) {
  batch in = batch_of(env, info);
  struct mmsghdr messages[BATCH];
  struct iovec slots[BATCH];
  struct sockaddr_ll sources[BATCH];
  _Alignas(struct cmsghdr) char controls[BATCH][CMSG_SPACE(sizeof(struct tpacket_auxdata))];
  size_t share = in.size / BATCH;
  for (int i = 0; i < in.count; i++) {
    slots[i] = (struct iovec){in.octets + i * share + TAG_OCTETS, share - TAG_OCTETS};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = &sources[i], .msg_namelen = sizeof sources[i], .msg_iov = &slots[i], .msg_iovlen = 1,
        .msg_control = controls[i], .msg_controllen = sizeof controls[i]};
  }
  int received = recvmmsg(in.socket->fd, messages, in.count, MSG_DONTWAIT, NULL), kept = 0;
  for (int i = 0; i < received; i++) {
    if (sources[i].sll_pkttype == PACKET_OUTGOING || messages[i].msg_hdr.msg_flags & MSG_TRUNC) continue;
    int start = i * share + TAG_OCTETS;
    in.bounds[2 * kept] = start - restore_tag(&messages[i].msg_hdr, in.octets + start);
    in.bounds[2 * kept++ + 1] = start + messages[i].msg_len;
  }
  return number(env, kept);
}

// send(socket, octets, bounds, count): how many frames the interface refused
static napi_value send_batch(napi_env env, napi_callback_info info) {
  batch out = batch_of(env, info);
  struct mmsghdr messages[BATCH];
  struct iovec frames[BATCH];
  for (int i = 0; i < out.count; i++) {
    frames[i] = (struct iovec){out.octets + out.bounds[2 * i], out.bounds[2 * i + 1] - out.bounds[2 * i]};
    messages[i].msg_hdr = (struct msghdr){.msg_iov = &frames[i], .msg_iovlen = 1};
  }
  int refused = 0;
  for (int done = 0; done < out.count;) {
    int sent = sendmmsg(out.socket->fd, messages + done, out.count - done, MSG_DONTWAIT);
    if (sent > 0) done += sent;
    // The call stops at a frame that is refused. That one is lost, and a second try would count twice in a filter.
    if (done < out.count) {
      refused++;
      done++;
    }
  }
  return number(env, refused);
}

static void closed(uv_handle_t *poll) { free(poll->data); }

// close(socket)
static napi_value close_socket(napi_env env, napi_callback_info info) {
  size_t argc = 1;
  napi_value argument;
  packet_socket *socket;
  napi_get_cb_info(env, info, &argc, &argument, NULL, NULL);
  napi_get_value_external(env, argument, (void **)&socket);
  napi_delete_reference(env, socket->on_readable);
  uv_close((uv_handle_t *)&socket->poll, closed);
  close(socket->fd);
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor functions[] = {
      {.utf8name = "open", .method = open_socket},
      {.utf8name = "receive", .method = receive_batch},
      {.utf8name = "send", .method = send_batch},
      {.utf8name = "close", .method = close_socket},
      {.utf8name = "batchFrames", .value = number(env, BATCH)},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}

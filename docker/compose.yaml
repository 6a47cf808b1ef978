# Three BMv2 switches between two hosts, the controller, Prometheus and Grafana. See docs/deploying.md.
name: mpls-pm

x-switch: &switch
  image: p4lang/behavioral-model
  # The container's own kernel must not route what the switch is to carry.
  sysctls: { net.ipv4.ip_forward: 0 }

x-host: &host
  image: alpine:3
  cap_add: [NET_ADMIN]

services:
  pe1:
    <<: *switch
    command: simple_switch_grpc --no-p4 -i 1@port1 -i 2@port2 --device-id 1 -- --grpc-server-addr pe1-grpc:9559 --cpu-port 510
    networks:
      control: { aliases: [pe1-grpc] }
      h1-pe1: { interface_name: port1, ipv4_address: 10.0.1.3 }
      pe1-p1: { interface_name: port2 }
  p1:
    <<: *switch
    command: simple_switch_grpc --no-p4 -i 1@port1 -i 2@port2 --device-id 2 -- --grpc-server-addr p1-grpc:9559 --cpu-port 510
    networks:
      control: { aliases: [p1-grpc] }
      pe1-p1: { interface_name: port1 }
      p1-pe2: { interface_name: port2 }
  pe2:
    <<: *switch
    command: simple_switch_grpc --no-p4 -i 1@port1 -i 2@port2 --device-id 3 -- --grpc-server-addr pe2-grpc:9559 --cpu-port 510
    networks:
      control: { aliases: [pe2-grpc] }
      h2-pe2: { interface_name: port1, ipv4_address: 10.0.2.3 }
      p1-pe2: { interface_name: port2 }

  h1:
    <<: *host
    command: sh -c "ip route add 10.0.2.0/24 via 10.0.1.254 && exec ping -q -i 0.01 10.0.2.2"
    networks:
      h1-pe1: { ipv4_address: 10.0.1.2, mac_address: "08:00:00:00:01:11" }
  h2:
    <<: *host
    command: sh -c "ip route add 10.0.1.0/24 via 10.0.2.254 && exec sleep infinity"
    networks:
      h2-pe2: { ipv4_address: 10.0.2.2, mac_address: "08:00:00:00:02:22" }

  controller:
    build: { context: .., dockerfile: docker/Dockerfile }
    command: run /etc/mpls-pm/network.yaml --data /data --listen 0.0.0.0:6374 --token-file /run/secrets/token
    volumes: ["./network.yaml:/etc/mpls-pm/network.yaml:ro", "results:/data"]
    secrets: [token]
    networks: [control]
    ports: ["127.0.0.1:6374:6374"]
  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus.yaml:/etc/prometheus/prometheus.yml:ro"]
    secrets: [token]
    networks: [control]
  grafana:
    image: grafana/grafana:12.1.0
    environment: { GF_AUTH_ANONYMOUS_ENABLED: "true" }
    volumes: ["./grafana:/etc/grafana/provisioning:ro"]
    networks: [control]
    ports: ["127.0.0.1:3000:3000"]

networks:
  control:
  h1-pe1: { ipam: { config: [{ subnet: 10.0.1.0/24 }] } }
  h2-pe2: { ipam: { config: [{ subnet: 10.0.2.0/24 }] } }
  # Core links have room for the labels.
  pe1-p1: { driver_opts: { com.docker.network.driver.mtu: "1600" } }
  p1-pe2: { driver_opts: { com.docker.network.driver.mtu: "1600" } }

volumes:
  results:

secrets:
  token: { environment: MPLS_PM_TOKEN }

# Step 3 of docs/tutorial.md in containers, with a gateway. Each sees only its own party's folder.
# They share the host's network, so that the tutorial's settings work as they are and stay on loopback.
x-party: &party
  image: flwr-coma
  build:
    context: ..
    dockerfile: deploy/Containerfile
  user: "${OWNER:-1000:1000}"  # who owns the folders, as `id -u`:`id -g`
  network_mode: host
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped

services:
  coordinator:
    <<: *party
    command: [serve, coordinator.toml]
    volumes: ["${FEDERATION:?give the path of the folder that coma init made}/coordinator:/party"]
  north:
    <<: *party
    command: [site, site.toml]
    volumes: ["${FEDERATION}/north:/party"]
  south:
    <<: *party
    command: [site, site.toml]
    volumes: ["${FEDERATION}/south:/party"]
  west:
    <<: *party
    command: [site, site.toml]
    volumes: ["${FEDERATION}/west:/party"]
  gateway:
    <<: *party
    command: [gateway, application.toml]
    volumes: ["${FEDERATION}/application:/party"]

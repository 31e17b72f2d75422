# See docs/docker.md. The first token: docker compose exec krylovd cat /data/admin.token
services:
  krylovd:
    build: .
    image: krylovd
    restart: unless-stopped
    ports:
      # Only this machine can connect. To serve others, put a TLS proxy in front.
      - "127.0.0.1:8080:8080"
    volumes:
      - data:/data
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

volumes:
  data:

# A gateway on loopback, behind nginx. Goes into /etc/millrace/. See docs/config.md for the keys.
port: 8080
allowHost: [cameras.example.com]
login: { username: viewer, password: '${VIEWER_PASSWORD}' }
record: /var/lib/millrace/recordings
maxAge: 7d
streams:
  door: rtsp://admin:${DOOR_PASSWORD}@192.168.1.10/stream

"""GStreamer's RTSP server on a free port. Prints the port, and serves until killed.

Usage: gstreamer-server.py OPTIONS, which are those of gstreamer-server.ts as JSON.
"""

import json
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer


def require_digest(server, factory, user, password):
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth = GstRtspServer.RTSPAuth()
    auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    auth.add_digest(user, password, token)
    server.set_auth(auth)

    permissions = GstRtspServer.RTSPPermissions()
    for permission in ("media.factory.access", "media.factory.construct"):
        permissions.add_permission_for_role("viewer", permission, True)
    factory.set_permissions(permissions)


def offer_multicast(factory):
    pool = GstRtspServer.RTSPAddressPool()
    pool.add_range("239.77.0.1", "239.77.0.9", 5000, 5019, 1)
    factory.set_address_pool(pool)
    factory.set_protocols(GstRtsp.RTSPLowerTrans.UDP_MCAST)
    factory.set_shared(True)


def main(launch, address, login=None, backchannel=None, multicast=False):
    Gst.init(None)
    if backchannel:
        server = GstRtspServer.RTSPOnvifServer(address=address, service="0")
        factory = GstRtspServer.RTSPOnvifMediaFactory()
        factory.set_backchannel_launch(f"( {backchannel} )")
        factory.set_media_gtype(GstRtspServer.RTSPOnvifMedia)
    else:
        server = GstRtspServer.RTSPServer(address=address, service="0")
        factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(f"( {launch} )")
    server.get_mount_points().add_factory("/stream", factory)
    if login:
        require_digest(server, factory, login["username"], login["password"])
    if multicast:
        offer_multicast(factory)
    if not server.attach(None):
        sys.exit(f"Could not listen on {address}.")
    print(f"port {server.get_bound_port()}", flush=True)
    GLib.MainLoop().run()


main(**json.loads(sys.argv[1]))

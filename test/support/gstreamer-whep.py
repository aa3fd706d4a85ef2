# gstreamer-whep.py URL FILE ENCODING: plays by WHEP with webrtcbin, and writes the video to FILE.
# It prints a line for each picture, until it is stopped.
import itertools
import signal
import sys
import urllib.request

import gi

for name in ['Gst', 'GstSdp', 'GstWebRTC']:
    gi.require_version(name, '1.0')
from gi.repository import Gst, GstSdp, GstWebRTC

url, path, encoding = sys.argv[1:]
codec = encoding.lower()
Gst.init(None)
pipeline = Gst.Pipeline()
webrtc = Gst.ElementFactory.make('webrtcbin')
webrtc.set_property('bundle-policy', 'max-bundle')
pipeline.add(webrtc)
# Loopback alone, and no search for routers.
ice = webrtc.get_property('ice-agent')
agent = ice.get_property('agent')
agent.set_property('upnp', False)
ice.emit('add-local-ip-address', '127.0.0.1')
numbers = itertools.count(1)
output = open(path, 'wb', buffering=0)


def write_picture(sink):
    buffer = sink.emit('pull-sample').get_buffer()
    output.write(buffer.extract_dup(0, buffer.get_size()))
    print('picture', next(numbers), flush=True)
    return Gst.FlowReturn.OK


def link(_, pad):
    chain = Gst.parse_bin_from_description(
        f'rtp{codec}depay ! video/x-{codec},stream-format=byte-stream,alignment=au ! '
        'appsink name=sink emit-signals=true sync=false',
        True,
    )
    chain.get_by_name('sink').connect('new-sample', write_picture)
    pipeline.add(chain)
    chain.sync_state_with_parent()
    pad.link(chain.get_static_pad('sink'))


def call(name, value):
    promise = Gst.Promise.new()
    webrtc.emit(name, value, promise)
    promise.wait()
    return promise


webrtc.connect('pad-added', link)
caps = f'application/x-rtp,media=video,encoding-name={encoding},payload=97,clock-rate=90000'
if codec == 'h264':
    caps += ',packetization-mode=(string)1'
webrtc.emit('add-transceiver', GstWebRTC.WebRTCRTPTransceiverDirection.RECVONLY, Gst.Caps.from_string(caps))
pipeline.set_state(Gst.State.PLAYING)
created = call('create-offer', None)
reply = created.get_reply()
offer = reply.get_value('offer')
call('set-local-description', offer)
request = urllib.request.Request(url, offer.sdp.as_text().encode(), {'Content-Type': 'application/sdp'})
answer = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).read().decode()
_, message = GstSdp.SDPMessage.new_from_text(answer)
call('set-remote-description', GstWebRTC.WebRTCSessionDescription.new(GstWebRTC.WebRTCSDPType.ANSWER, message))
signal.pause()

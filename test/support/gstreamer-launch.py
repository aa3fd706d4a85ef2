"""Runs a gst-launch line to the end of its stream, and fails on any error before that.

gst-launch-1.0 also fails on errors while it shuts down, and rtspsrc now and then makes one
itself, when its TEARDOWN interrupts its own PAUSE.

With a number of seconds after the line, it prints "stalled" if the stream takes longer.
"""

import os
import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst

Gst.init(None)
pipeline = Gst.parse_launch(sys.argv[1])
pipeline.set_state(Gst.State.PLAYING)
limit = int(sys.argv[2]) * Gst.SECOND if len(sys.argv) > 2 else Gst.CLOCK_TIME_NONE
message = pipeline.get_bus().timed_pop_filtered(
    limit, Gst.MessageType.EOS | Gst.MessageType.ERROR
)
if not message:
    print("stalled", flush=True)
    # A pipeline that is stuck may not shut down either.
    os._exit(0)
pipeline.set_state(Gst.State.NULL)
if message.type == Gst.MessageType.ERROR:
    sys.exit("%s\n%s" % message.parse_error())

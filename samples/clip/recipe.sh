#!/bin/sh
# Generates the sample clip from ffmpeg's synthetic sources: 8 seconds that loop cleanly.
set -eu
cd "$(dirname "$0")"

# 200 pictures, all different, with a key frame every second and no B-frames.
ffmpeg -v error -y -f lavfi -i testsrc2=size=640x360:rate=25:duration=8 \
  -c:v libx264 -threads 1 -preset veryslow -profile:v main -pix_fmt yuv420p -b:v 310k \
  -refs 3 -bf 0 -g 25 -sc_threshold 0 -f h264 clip.h264

# 375 frames of 1,024 samples. The tone repeats every 2 seconds, and the frames are cut from the
# middle of a longer run: the encoder's lead-in and tail would click at the seam of the loop.
ffmpeg -v error -y -f lavfi -i 'aevalsrc=(0.08+0.04*sin(PI*t))*sin(2*PI*330*t):s=48000:d=10' \
  -c:a aac -b:a 32k -fflags +bitexact -flags +bitexact \
  -bsf:a 'noise=amount=0:drop=not(between(n\,47\,421))' -f adts clip.aac

# The same frames in one file.
ffmpeg -v error -y -r 25 -i clip.h264 -i clip.aac -c copy -fflags +bitexact -movflags +faststart clip.mp4

const PLAYLIST = 'index.m3u8';
const RETRY_MS = 500;

const video = document.querySelector('video');
const button = document.querySelector('button');
const statusLine = document.querySelector('[role=status]');

async function connect() {
  const response = await fetch(PLAYLIST, { cache: 'no-store' }).catch(() => undefined);
  if (!response?.ok) {
    if (!response) statusLine.textContent = 'The demo has stopped. Run it again to go on.';
    setTimeout(connect, RETRY_MS);
  } else if (Hls.isSupported()) {
    const hls = new Hls({ backBufferLength: 30 });
    hls.on(Hls.Events.ERROR, (_, { fatal, type }) => {
      if (!fatal && type !== Hls.ErrorTypes.NETWORK_ERROR) return;
      hls.destroy();
      setTimeout(connect, RETRY_MS);
    });
    hls.loadSource(PLAYLIST);
    hls.attachMedia(video);
  } else if (video.canPlayType('application/vnd.apple.mpegurl')) {
    video.src = PLAYLIST;
  } else {
    statusLine.textContent = 'This browser cannot play H.264 video.';
  }
}

button.addEventListener('click', () => (video.muted = !video.muted));
video.addEventListener('volumechange', () => {
  button.textContent = video.muted ? 'Turn sound on' : 'Turn sound off';
});
video.addEventListener('playing', () => (statusLine.textContent = 'Live'));
video.addEventListener('pause', () => (statusLine.textContent = 'Paused'));
connect();

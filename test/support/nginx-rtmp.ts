import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, NGINX_RTMP_MODULE } from '../../scripts/programs.js';
import { unpackedPath } from '../../scripts/unpack-program.js';
import { freePort } from './http.js';
import { start } from './programs.js';
import { temporaryFolder } from './temporary-folder.js';

/** nginx-rtmp on loopback, with the application `live`. Its log has a line for each play and publish. */
export async function startNginxRtmp() {
  const [folder, port] = [temporaryFolder(), await freePort()];
  writeFileSync(
    join(folder, 'nginx.conf'),
    `load_module ${unpackedPath(NGINX_RTMP_MODULE)};
    daemon off; pid nginx.pid; error_log stderr info; events {}
    rtmp { access_log off; server {
      listen 127.0.0.1:${port}; out_queue 4096; ack_window 20000;
      application live { live on; play_restart on; }
    } }`,
  );
  const program = start(findProgram('nginx')!, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  await program.waitForLine(/start worker process \d/);
  return Object.assign(program, { port, url: `rtmp://127.0.0.1:${port}` });
}

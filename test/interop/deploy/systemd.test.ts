import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../../../scripts/root.js';
import { describeWith, run } from '../../support/programs.js';

const UNIT = join(ROOT, 'deploy/millrace.service');

describeWith(['systemd'], 'the systemd unit', () => {
  it('passes systemd-analyze verify with no remark', async () => {
    // An unknown key or a wrong value gives only a remark, and the status is still 0.
    const { stdout, stderr } = await run('systemd-analyze', ['verify', UNIT]);
    expect(stdout + stderr).not.to.contain('millrace.service');
  });

  it('logs JSON, and reloads with SIGHUP', () => {
    expect(readFileSync(UNIT, 'utf8'))
      .to.match(/^ExecStart=.* millrace serve --config \S+ --log-format json$/m)
      .and.to.match(/^ExecReload=\/bin\/kill -HUP \$MAINPID$/m);
  });
});

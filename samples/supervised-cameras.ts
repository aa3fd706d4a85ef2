// node dist/samples/supervised-cameras.js FOLDER
// Takes cameras to HLS as you type `add NAME URL` and `remove NAME`. Ctrl+D stops them all.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { HlsPipeline, Supervisor } from 'millrace';

const [folder = 'out'] = process.argv.slice(2);
const supervisor = new Supervisor({ keepOpen: true });
supervisor.on('child-started', (name) => console.log(`${name} started`));
supervisor.on('child-terminated', (name, error) =>
  console.log(`${name} ${error?.code ?? 'ended'}`),
);
const running = supervisor.run();

for await (const line of createInterface(process.stdin)) {
  const [, verb, name = '', source = ''] = /^(add|remove) (\w+) ?(\S*)$/.exec(line) ?? [];
  if (verb === 'add' && !supervisor.children.has(name)) {
    supervisor.add(name, () => new HlsPipeline({ source, directory: join(folder, name) }));
  } else if (verb === 'remove' && supervisor.children.has(name)) {
    await supervisor.remove(name);
  } else {
    console.error(`Cameras: ${[...supervisor.children.keys()].join(', ') || 'none'}`);
  }
}
await supervisor.stop();
await running;

import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import type { JobQueue, JobSpec, JobStatus } from '../../jobs/index.js';
import { count, seconds } from '../flag-values.js';
import { stopSignal } from '../stop-signal.js';
import { printJson, printNote, printResult, printWarning } from '../terminal.js';
import { convertOptions, defineConvert, type ConvertFlags } from './convert.js';
import { defineHls, hlsOptions, type HlsFlags } from './hls.js';
import { defineRecord, recordOptions, type RecordFlags } from './record.js';

interface JobsFlags {
  readonly redis: string;
  readonly id?: string;
  readonly attempts?: number;
  readonly jobTimeout?: number;
  readonly json?: boolean;
}

interface WorkerFlags {
  readonly redis: string;
  readonly capacity?: number;
  readonly concurrency?: number;
  readonly lock?: number;
}

function redisFlag(): Option {
  return new Option('--redis <url>', 'where the jobs are kept')
    .env('MILLRACE_REDIS')
    .default('redis://127.0.0.1:6379');
}

async function withQueue(
  command: Command,
  use: (queue: JobQueue, flags: JobsFlags) => Promise<void>,
): Promise<void> {
  const flags = command.optsWithGlobals<JobsFlags>();
  const queue = new (await import('../../jobs/queue.js')).JobQueue({ redis: flags.redis });
  await use(queue, flags).finally(() => queue.close());
}

function add(
  command: Command,
  options: { source: unknown; path?: string | undefined; directory?: string | undefined },
): Promise<void> {
  return withQueue(command, async (queue, { id, attempts, jobTimeout: timeoutMs }) => {
    const { isPath } = await import('../../pipelines/open-source.js');
    const { holdsWrittenPassword } = await import('../../jobs/written-password.js');
    const { path, directory } = options;
    const source = options.source as string;
    // A mistyped URL must not come to look like a path, or its password would be let through.
    const isFile = isPath(source) && !source.startsWith('${') && !holdsWrittenPassword(source);
    // Workers run in folders of their own.
    const places = {
      source: isFile ? resolve(source) : source,
      ...(path ? { path: resolve(path) } : { directory: directory && resolve(directory) }),
    };
    printResult(
      await queue.add({ ...options, ...places, command: command.name() } as JobSpec, {
        id,
        attempts,
        timeoutMs,
      }),
    );
  });
}

function lineOf({ id, state, spec, progress, error }: JobStatus): string {
  const share = state === 'running' && progress > 0 ? ` ${Math.floor(100 * progress)}%` : '';
  return [id, state + share, spec.command, spec.source, error ?? []].flat().join('\t');
}

export function addJobsCommand(program: Command): void {
  const jobs = program
    .command('jobs')
    .description('queue commands for workers, in Redis')
    .addOption(redisFlag());
  const adding = jobs
    .command('add')
    .description('queue a convert, hls or record command, and print its id')
    .option('--id <id>', 'default: made from the path of the output')
    .option('--attempts <count>', 'how often a finite job may fail (default: 3)', count)
    .option('--job-timeout <seconds>', 'how long one attempt may take', seconds);
  defineConvert(adding).action(
    (input: string, path: string, flags: ConvertFlags, command: Command) =>
      add(command, convertOptions(input, path, flags)),
  );
  defineHls(adding).action((input: string, flags: HlsFlags, command: Command) =>
    add(command, hlsOptions(input, flags)),
  );
  defineRecord(adding).action((input: string, flags: RecordFlags, command: Command) =>
    add(command, recordOptions(input, flags)),
  );
  jobs
    .command('list')
    .description('list the jobs')
    .option('--json', 'print JSON')
    .action((_: unknown, command: Command) =>
      withQueue(command, async (queue, { json }) => {
        const all = await queue.list();
        if (json) printJson(JSON.stringify({ jobs: all }, undefined, 2));
        else for (const job of all) printResult(lineOf(job));
      }),
    );
  jobs
    .command('cancel')
    .description('cancel a job')
    .argument('<id>')
    .action((id: string, _: unknown, command: Command) =>
      withQueue(command, (queue) => queue.cancel(id)),
    );
}

async function runWorker({
  redis,
  capacity,
  concurrency,
  lock: lockMs,
}: WorkerFlags): Promise<void> {
  const signal = stopSignal();
  const { JobWorker } = await import('../../jobs/worker.js');
  await new JobWorker({ redis, capacity, concurrency, lockMs, signal })
    .on('warning', printWarning)
    .on('ready', () => printNote('Waiting for jobs.'))
    .on('job-started', (id) => printResult(`${id} started`))
    .on('job-ended', (id, error) =>
      printResult(error ? `${id} stopped: ${error.message} [${error.code}]` : `${id} completed`),
    )
    .run();
}

export function addWorkerCommand(program: Command): void {
  program
    .command('worker')
    .description('run queued jobs')
    .addOption(redisFlag())
    .option('--capacity <count>', 'how many cameras it takes (default: 100)', count)
    .option('--concurrency <count>', 'how many finite jobs it runs at once (default: 1)', count)
    .option('--lock <seconds>', 'how long its jobs wait after it has died (default: 10)', seconds)
    .action(runWorker);
}

import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import type { JobQueue, JobQueueOptions, JobSpec, JobStatus } from '../../jobs/index.js';
import { count, fileText, seconds } from '../flag-values.js';
import { logNote, logResult, logWarning } from '../log.js';
import { stopSignal } from '../stop-signal.js';
import { printJson, printResult } from '../terminal.js';
import { addConvertCommand, convertOptions } from './convert.js';
import { addHlsCommand, hlsOptions } from './hls.js';
import { addRecordCommand, recordOptions } from './record.js';

interface RedisFlags {
  readonly redis: string;
  readonly redisPrefix?: string;
  readonly redisCa?: string;
  readonly redisCert?: string;
  readonly redisKey?: string;
  readonly redisServername?: string;
}

interface JobsFlags extends RedisFlags {
  readonly id?: string;
  readonly attempts?: number;
  readonly jobTimeout?: number;
  readonly json?: boolean;
}

interface WorkerFlags extends RedisFlags {
  readonly capacity?: number;
  readonly concurrency?: number;
  readonly lock?: number;
}

function addRedisFlags(command: Command): Command {
  const url = new Option(
    '--redis <url>',
    'where the jobs are kept: a server, sentinels or a cluster',
  )
    .env('MILLRACE_REDIS')
    .default('redis://127.0.0.1:6379');
  return command
    .addOption(url)
    .option('--redis-prefix <prefix>', 'starts every key (default: millrace)')
    .option('--redis-ca <file>', "trust this authority for Redis's certificate", fileText)
    .option('--redis-cert <file>', 'a client certificate for Redis', fileText)
    .option('--redis-key <file>', 'the key of that certificate', fileText)
    .option('--redis-servername <name>', "the TLS name of Redis (default: the URL's host)");
}

function redisOptions(flags: RedisFlags): JobQueueOptions {
  const { redisCa: ca, redisCert: cert, redisKey: key, redisServername: servername } = flags;
  return { redis: flags.redis, prefix: flags.redisPrefix, redisTls: { ca, cert, key, servername } };
}

async function withQueue(
  command: Command,
  use: (queue: JobQueue, flags: JobsFlags) => Promise<void>,
): Promise<void> {
  const flags = command.optsWithGlobals<JobsFlags>();
  const queue = new (await import('../../jobs/queue.js')).JobQueue(redisOptions(flags));
  await use(queue, flags).finally(() => queue.close());
}

function add(
  adding: Command,
  command: JobSpec['command'],
  options: { source: unknown; path?: string | undefined; directory?: string | undefined },
): Promise<void> {
  return withQueue(adding, async (queue, { id, attempts, jobTimeout: timeoutMs }) => {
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
    const spec = { ...options, ...places, command } as JobSpec;
    printResult(await queue.add(spec, { id, attempts, timeoutMs }));
  });
}

function lineOf({ id, state, spec, progress, error }: JobStatus): string {
  const share = state === 'running' && progress > 0 ? ` ${Math.floor(100 * progress)}%` : '';
  return [id, state + share, spec.command, spec.source, error ?? []].flat().join('\t');
}

export function addJobsCommand(program: Command): void {
  const jobs = addRedisFlags(program.command('jobs')).description(
    'queue commands for workers, in Redis',
  );
  const adding = jobs
    .command('add')
    .description('queue a convert, hls or record command, and print its id')
    .option('--id <id>', 'default: made from the path of the output')
    .option('--attempts <count>', 'how often a finite job may fail (default: 3)', count)
    .option('--job-timeout <seconds>', 'how long one attempt may take', seconds);
  addConvertCommand(adding, (input, path, flags) =>
    add(adding, 'convert', convertOptions(input, path, flags)),
  );
  addHlsCommand(adding, (input, flags) => add(adding, 'hls', hlsOptions(input, flags)));
  addRecordCommand(adding, (input, flags) => add(adding, 'record', recordOptions(input, flags)));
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

async function runWorker(flags: WorkerFlags): Promise<void> {
  const { capacity, concurrency, lock: lockMs } = flags;
  const signal = stopSignal();
  const { JobWorker } = await import('../../jobs/worker.js');
  await new JobWorker({ ...redisOptions(flags), capacity, concurrency, lockMs, signal })
    .on('warning', logWarning)
    .on('ready', () => logNote('WORKER_READY', 'Waiting for jobs.'))
    .on('recovered', () => logNote('REDIS_RECOVERED', 'Redis is back.'))
    .on('job-started', (id) => logResult('JOB_STARTED', `${id} started`))
    .on('job-ended', (id, error) =>
      logResult(
        error?.code ?? 'JOB_COMPLETED',
        error ? `${id} stopped: ${error.message} [${error.code}]` : `${id} completed`,
      ),
    )
    .run();
}

export function addWorkerCommand(program: Command): void {
  addRedisFlags(program.command('worker'))
    .description('run queued jobs')
    .option('--capacity <count>', 'how many cameras it takes (default: 100)', count)
    .option('--concurrency <count>', 'how many finite jobs it runs at once (default: 1)', count)
    .option('--lock <seconds>', 'how long its jobs wait after it has died (default: 10)', seconds)
    .action(runWorker);
}

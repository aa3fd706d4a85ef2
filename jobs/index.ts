// `millrace/jobs`: pipelines as jobs in Redis. It needs the packages bullmq and ioredis.
export type { JobSpec } from './payload.js';
export { JobQueue, type AddJobOptions, type JobQueueOptions, type JobStatus } from './queue.js';
export { JobWorker, type JobWorkerOptions } from './worker.js';

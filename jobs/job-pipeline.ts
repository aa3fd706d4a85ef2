import { readdir } from 'node:fs/promises';
import type { Pipeline } from '../core/pipeline.js';
import { exists } from '../elements/draft-file.js';
import { FileStorage } from '../elements/hls-storage/file-storage.js';
import { ConvertPipeline } from '../pipelines/convert-pipeline.js';
import { withVariables } from '../pipelines/environment.js';
import { HlsPipeline } from '../pipelines/hls-pipeline.js';
import { isPath } from '../pipelines/open-source.js';
import { RecordPipeline } from '../pipelines/record-pipeline.js';
import { INDEX, MEDIA_PLAYLIST, sequenceOf } from '../protocols/hls/names.js';
import type { Lease } from './lease.js';
import { outputOf, type JobSpec } from './payload.js';

class LeasedStorage extends FileStorage {
  readonly #lease: Lease;
  readonly #startsAfresh: boolean;

  constructor(directory: string, lease: Lease, startsAfresh: boolean) {
    super(directory);
    [this.#lease, this.#startsAfresh] = [lease, startsAfresh];
  }

  override async open(): Promise<string[]> {
    this.checkRight();
    const names = await super.open();
    const isOurs = (name: string): boolean =>
      [INDEX, MEDIA_PLAYLIST].includes(name) || sequenceOf(name) !== undefined;
    const stale = this.#startsAfresh ? names.filter(isOurs) : [];
    for (const name of stale) await this.delete(name);
    return this.#startsAfresh ? names.filter((name) => !isOurs(name)) : names;
  }

  protected override checkRight(): void {
    this.#lease.check();
  }
}

export async function isOutputAbsent(spec: JobSpec): Promise<boolean> {
  const path = outputOf(spec);
  return readdir(path).then(
    ({ length }) => length === 0,
    async () => !(await exists(path)),
  );
}

/** With `ownsOutput`, a job on a file replaces what an earlier attempt left. A camera's goes on from it. */
export function createPipeline(spec: JobSpec, lease: Lease, ownsOutput: boolean): Pipeline {
  const source = withVariables(spec.source, process.env);
  const login = { source, password: spec.password && withVariables(spec.password, process.env) };
  const startsAfresh = ownsOutput && isPath(source);
  if (spec.command === 'convert')
    return new ConvertPipeline({
      ...spec,
      ...login,
      overwrite: spec.overwrite === true || ownsOutput,
    });
  if (spec.command === 'record')
    return new RecordPipeline({
      ...spec,
      ...login,
      overwrite: spec.overwrite === true || startsAfresh,
    });
  const storage = new LeasedStorage(outputOf(spec), lease, startsAfresh);
  return new HlsPipeline({ ...spec, ...login, directory: undefined, storage });
}

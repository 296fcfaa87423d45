/** An ext4 file system in a file, which a test may freeze or cut off. It takes root, and the mounts of `isolated`. */

import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

export class LoopDisk {
  constructor() {
    const folder = scratchFolder();
    [this.image, this.path] = [join(folder, 'image'), join(folder, 'disk')];
    mkdirSync(this.path);
    execFileSync('mkfs.ext4', ['-q', this.image, '1G'], { stdio: 'pipe' });
    this.mount();
  }

  /** With these options ext4 writes nothing of its own accord, so only what was synced survives a cut. */
  mount() {
    execFileSync('mount', ['-o', 'loop,commit=600,noauto_da_alloc', this.image, this.path]);
  }

  /** Killed processes take a moment to let go of their files. */
  unmount() {
    return until(() => spawnSync('umount', [this.path]).status === 0, 'the disk to be free');
  }

  /** From now on nothing reaches the disk, as in a power cut. */
  cut() {
    this.requireMounted();
    execFileSync('xfs_io', ['-x', '-c', 'shutdown', this.path]);
  }

  /** A cut or a freeze hits whichever file system the path is on. */
  requireMounted() {
    if (statSync(this.path).dev === statSync(dirname(this.path)).dev) throw new Error('The image is not mounted');
  }

  async whileFrozen(work) {
    this.requireMounted();
    execFileSync('fsfreeze', ['--freeze', this.path]);
    try {
      return await work();
    } finally {
      execFileSync('fsfreeze', ['--unfreeze', this.path]);
    }
  }
}

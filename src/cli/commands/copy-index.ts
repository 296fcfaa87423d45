import type { Command } from 'commander';

export function addCopyIndex(_program: Command): void {}

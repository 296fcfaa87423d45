import type { Command } from 'commander';

export function addTrash(_program: Command): void {}

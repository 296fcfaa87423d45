import type { Command } from 'commander';

export function addRetention(_program: Command): void {}

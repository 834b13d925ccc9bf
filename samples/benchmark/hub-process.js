import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The real command, in a process of its own, on a new SQLite file or on that of an earlier one. */
export async function startHub({ config, folder = mkdtempSync(join(tmpdir(), 'entity-hub-bench-')) } = {}) {
  const cli = fileURLToPath(new URL('../../dist/cjs/hub/cli.js', import.meta.url))
  const flags = ['--db', join(folder, 'hub.db'), '--port', '0', '--log-level', 'warn']
  if (config) flags.push('--config', fileURLToPath(config))
  const child = spawn(process.execPath, [cli, ...flags], { stdio: ['ignore', 'pipe', 'inherit'] })
  const url = String((await once(child.stdout, 'data'))[0])
    .trim()
    .split(' ')
    .at(-1)
  process.on('exit', () => {
    child.kill('SIGKILL')
    rmSync(folder, { recursive: true, force: true })
  })
  return { url, folder, stop: () => (child.kill(), once(child, 'exit')) }
}

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const newFolder = () => mkdtempSync(join(tmpdir(), 'entity-hub-bench-'))

/**
 * The real command, in a process of its own, on a new SQLite file or on that of an earlier one. With `heapMb` its heap
 * is limited, and `usage` says what it has used.
 */
export async function startHub({ config, folder = newFolder(), heapMb } = {}) {
  const cli = fileURLToPath(new URL('../../dist/cjs/hub/cli.js', import.meta.url))
  const flags = ['--db', join(folder, 'hub.db'), '--port', '0', '--log-level', 'warn']
  if (config) flags.push('--config', fileURLToPath(config))
  const probe = new URL('hub-probe.js', import.meta.url).href
  const ofNode = heapMb ? [`--max-old-space-size=${heapMb}`, '--expose-gc', '--import', probe] : []
  const child = spawn(process.execPath, [...ofNode, cli, ...flags], { stdio: ['ignore', 'pipe', 'inherit', 'ipc'] })
  process.on('exit', () => {
    child.kill('SIGKILL')
    rmSync(folder, { recursive: true, force: true })
  })
  // Clients would try for ever to reach a hub that has died.
  child.on('exit', (code, signal) => {
    if (!child.killed) throw new Error(`The hub ended with ${signal ?? code}.`)
  })
  const url = String((await once(child.stdout, 'data'))[0])
    .trim()
    .split(' ')
    .at(-1)
  return {
    url,
    folder,
    stop: () => (child.kill(), once(child, 'exit')),
    usage: async (what) => (child.send(what), (await once(child, 'message'))[0]),
  }
}

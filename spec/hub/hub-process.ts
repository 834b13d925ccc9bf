import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { root } from '../support/typescript'
import { later } from './clients'

export const CLI = join(root, 'dist/cjs/hub/cli.js')

/** Runs the command in a process of its own, after some lines of shell. */
export async function spawnHub(args, shell = '') {
  const child = spawn('bash', ['-c', `${shell}\nexec "$@"`, '-', process.execPath, CLI, ...args.map(String)], {
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  later(() => child.kill('SIGKILL'))
  const hub = { child, logs: '', line: '', url: '', kill: (signal) => (child.kill(signal), once(child, 'exit')) }
  child.stderr.on('data', (data) => (hub.logs += data))
  hub.line = String((await once(child.stdout, 'data'))[0])
  return Object.assign(hub, { url: hub.line.trim().split(' ').at(-1) })
}

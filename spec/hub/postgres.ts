import { execFileSync, spawn } from 'node:child_process'
import { chmodSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Client } from 'pg'
import { eventually, freePort, later } from './clients'

/** Starts a PostgreSQL server of its own for the specs of one file. PG_BIN names the folder of its programs. */
export function usePostgres() {
  const folder = mkdtempSync(join(tmpdir(), 'entity-hub-pg-'))
  let port
  let databases = 0
  const run = (program, ...args) => {
    const bin = process.env.PG_BIN ?? join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').at(-1), 'bin')
    // PostgreSQL refuses to run as root.
    const [command, ...rest] = [
      ...(process.getuid() === 0 ? ['runuser', '-u', 'postgres', '--'] : []),
      join(bin, program),
      '-D',
      join(folder, 'data'),
      ...args,
    ]
    execFileSync(command, rest, { cwd: folder, stdio: 'ignore' })
  }
  const urlOf = (name) => `postgres://hub@127.0.0.1:${port}/${name}`
  const server = {
    start: () => run('pg_ctl', '-w', '-o', `-p ${port} -h 127.0.0.1 -k ${folder}`, 'start'),
    stop: () => run('pg_ctl', '-w', '-m', 'immediate', 'stop'),
    async query(text, url = urlOf('postgres')) {
      const client = new Client(url)
      await client.connect()
      return client.query(text).finally(() => client.end())
    },
    async createDatabase(settings = '') {
      await server.query(`create database spec${++databases} ${settings}`)
      return urlOf(`spec${databases}`)
    },
    /** Starts PgBouncer with its default settings before a database, and gives the URL that leads through it. */
    async behindPgBouncer(db, mode) {
      const own = await freePort()
      const [config, users] = [join(folder, `${own}.ini`), join(folder, 'users')]
      writeFileSync(users, '"hub" ""')
      writeFileSync(
        config,
        `[databases]\n* = host=127.0.0.1 port=${port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${own}\n` +
          `unix_socket_dir =\nauth_type = trust\nauth_file = ${users}\npool_mode = ${mode}\n`,
      )
      const args = [...(process.getuid() === 0 ? ['-u', 'postgres'] : []), config]
      const child = spawn(process.env.PGBOUNCER ?? '/usr/sbin/pgbouncer', args, { stdio: 'ignore' })
      later(() => child.kill('SIGKILL'))
      const url = db.replace(`:${port}/`, `:${own}/`)
      await eventually(() => server.query('select 1', url))
      return url
    },
  }
  beforeAll(async () => {
    port = await freePort()
    chmodSync(folder, 0o777)
    run('initdb', '-U', 'hub', '-A', 'trust', '-E', 'UTF8', '--no-sync')
    server.start()
  })
  afterAll(() => {
    server.stop()
    rmSync(folder, { recursive: true, force: true })
  })
  return server
}

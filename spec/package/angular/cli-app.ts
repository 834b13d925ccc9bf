import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { stripVTControlCharacters } from 'node:util'
import { installServers } from '../../transports/back-ends/processes'

const env = { ...process.env, NG_CLI_ANALYTICS: 'false', NG_ALLOWED_HOSTS: '127.0.0.1', npm_config_audit: 'false' }

/** Gives all that a command has printed, and fails with it. */
export function run(cwd, command, ...args): Promise<string> {
  return new Promise((resolve, reject) =>
    execFile(command, args, { cwd, env }, (error, stdout, stderr) => {
      const output = stripVTControlCharacters(stdout + stderr)
      if (error) reject(new Error(`${command} ${args.join(' ')} has failed.\n${output || error.message}`))
      else resolve(output)
    }),
  )
}

const ng = (cwd, ...args) => run(cwd, process.execPath, 'node_modules/@angular/cli/bin/ng.js', ...args)

/**
 * Makes an app with the real `ng new`, and gives it the installed packages of `from` in place of the newest that
 * its ranges allow. They are moved, so `from` cannot be used afterwards.
 */
export async function newApp(from, folder, ...flags) {
  // The CLI makes no app while it is installed inside one.
  const [parent, modules] = [dirname(folder), 'node_modules']
  renameSync(join(from, modules), join(parent, modules))
  await ng(parent, 'new', basename(folder), '--defaults', '--skip-install', '--skip-git', ...flags)
  renameSync(join(parent, modules), join(folder, modules))
  for (const file of ['package.json', 'package-lock.json']) cpSync(join(from, file), join(folder, file))
  const app = {
    folder,
    ng: (...args) => ng(folder, ...args),
    has: (path) => existsSync(join(folder, path)),
    read: (path) => readFileSync(join(folder, path), 'utf8'),
    write(path, text) {
      mkdirSync(dirname(join(folder, path)), { recursive: true })
      writeFileSync(join(folder, path), text)
    },
    replace(path, old, text) {
      const [before, after] = [app.read(path), app.read(path).replace(old, text)]
      if (after === before) throw new Error(`${path} has no ${old} in it.`)
      app.write(path, after)
    },
  }
  return app
}

/** Serves on a free loopback port the `listener` that a module declares. It ends with its input, and so with the spec. */
export async function serve(cwd, module) {
  const program = `import { createServer } from 'node:http'
    ${module}
    const server = createServer({ keepAliveTimeout: 0 }, listener)
    server.listen(0, '127.0.0.1', () => console.log(server.address().port))
    process.stdin.on('end', () => process.exit()).resume()`
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], { cwd, env })
  const closed = once(child, 'close')
  const server = { origin: '', errors: '', close: () => (child.stdin.end(), closed) }
  child.stderr.on('data', (text) => (server.errors += text))
  const { value: port } = await createInterface(child.stdout)[Symbol.asyncIterator]().next()
  if (!port) throw new Error(`The server has ended. ${await closed}\n${server.errors}`)
  return Object.assign(server, { origin: `http://127.0.0.1:${port}` })
}

/** The real json-server, which here refuses the title "No". `requests()` gives those since its last call. */
export async function startApi(data) {
  installServers()
  const server = await serve(
    join(__dirname, '../../transports/back-ends'),
    `import { createApp } from 'json-server/lib/app.js'
    import { Low, Memory } from 'lowdb'
    const [app, log] = [createApp(new Low(new Memory(), ${JSON.stringify(data)})), []]
    app.use(({ method, originalUrl, body }, response, next) => {
      if (originalUrl === '/log') return response.json(log.splice(0))
      log.push([method, originalUrl, ...(method === 'GET' ? [] : [JSON.stringify(body)])].join(' '))
      return body?.title === 'No' ? response.status(422).json({ errors: { title: ['Too short.'] } }) : next()
    })
    app.middleware.splice(app.middleware.findIndex(({ method }) => method === 'GET'), 0, app.middleware.pop())
    const listener = app.attach`,
  )
  const get = async (path) => (await fetch(`${server.origin}${path}`, { headers: { connection: 'close' } })).json()
  return Object.assign(server, { get, requests: (): Promise<string[]> => get('/log') })
}

#!/usr/bin/env node
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { destination, pino } from 'pino'
import { messageOf } from '../values/errors.js'
import { createHub } from './hub.js'
import type { HubOptions } from './hub-options.js'

const HELP = `Usage: entity-hub [options]

Syncs rxjs-entity-store clients over WebSockets.

  --db <file or URL>   A SQLite file, or a postgres:// URL (default: ./hub.db)
  --port <number>      0 picks a free one (default: 4000)
  --host <address>     (default: 127.0.0.1)
  --config <module>    Exports models, authenticate, readRules or any other option of createHub
  --origin <origin>    A page that may connect; repeat it for more (default: those on this machine)
  --allow-anonymous    Serve a public address without authenticate
  --log-level <level>  Of the JSON lines on stderr: info, warn, error or silent (default: info)
  -h, --help

GET /health says whether the database answers. SIGINT and SIGTERM stop the hub gracefully.`

const FLAGS = {
  db: { type: 'string' },
  port: { type: 'string' },
  host: { type: 'string' },
  config: { type: 'string' },
  origin: { type: 'string', multiple: true },
  'allow-anonymous': { type: 'boolean' },
  'log-level': { type: 'string', default: 'info' },
  help: { type: 'boolean', short: 'h' },
} as const

const FUNCTIONS = ['authenticate', 'canRead', 'canWrite', 'migrate']
const SETTINGS = [
  ...FUNCTIONS,
  'models',
  'readRules',
  'writeRules',
  'serverOnly',
  'accessVersion',
  'version',
  'minVersion',
  'db',
  'port',
  'host',
  'path',
  'origins',
  'allowAnonymous',
  'limits',
  'logSize',
  'logBytes',
  'forgetClientsAfterMs',
  'pollMs',
  'logger',
]

async function loadConfig(file: string): Promise<Partial<HubOptions>> {
  const loaded = await import(pathToFileURL(resolve(file)).href).catch((error) => {
    throw new Error(`${file} cannot be loaded. ${messageOf(error)}`)
  })
  const { default: main, 'module.exports': _, __esModule, ...named } = loaded
  const config = { ...(main?.default ?? main), ...named }
  // A misspelt hook would leave the hub open without a word.
  for (const [name, value] of Object.entries(config)) {
    if (!SETTINGS.includes(name)) {
      throw new Error(`${file} exports ${name}, which is no option. Use ${SETTINGS.join(', ')}.`)
    }
    if (FUNCTIONS.includes(name) && typeof value !== 'function') {
      throw new Error(`${name} in ${file} must be a function.`)
    }
  }
  if (Object.keys(config).length === 0) {
    throw new Error(`${file} exports no option. Export hooks by name, or in a default object.`)
  }
  return config
}

async function main(): Promise<void> {
  const { values: flags } = parseArgs({ options: FLAGS })
  if (flags.help) return console.log(HELP)
  if (!['info', 'warn', 'error', 'silent'].includes(flags['log-level'])) {
    throw new Error('--log-level takes info, warn, error or silent.')
  }
  if (flags.port !== undefined && !/^\d+$/.test(flags.port)) throw new Error('--port takes a whole number.')
  const config = flags.config === undefined ? {} : await loadConfig(flags.config)
  const logger = config.logger ?? pino({ level: flags['log-level'] }, destination({ dest: 2, sync: true }))
  const hub = await createHub({
    ...config,
    logger,
    db: flags.db ?? config.db ?? './hub.db',
    port: Number(flags.port ?? config.port ?? 4000),
    host: flags.host ?? config.host,
    origins: flags.origin?.includes('*') ? '*' : (flags.origin ?? config.origins),
    allowAnonymous: flags['allow-anonymous'] ?? config.allowAnonymous,
  })
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      logger.info({ signal }, 'stopping')
      void hub.close().then(() => process.exit(0))
    })
  }
  logger.info({ url: hub.url }, 'started')
  console.log(`listening on ${hub.url}`)
}

main().catch((error) => {
  console.error(`entity-hub: ${messageOf(error)}`)
  process.exit(1)
})

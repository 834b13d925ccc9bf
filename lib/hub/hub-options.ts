import type { Server } from 'node:http'
import { destination, pino } from 'pino'
import { DEFAULT_LOG_BYTES, DEFAULT_LOG_SIZE } from '../hub-core/core-settings.js'
import { HubError } from '../hub-core/errors.js'
import type { Grant, Policy } from '../hub-core/policy.js'
import type { GatewayOptions } from './gateway.js'
import { limitsOf, wholeNumber } from './limits.js'
import type { Limits } from './limits.js'
import type { Logger } from './logger.js'
import type { HubMigration } from './migrate-page.js'
import { isLoopback } from './origin.js'

const THIRTY_DAYS = 30 * 24 * 3_600_000

/** The options of `createHub`. Only `db` is required. */
export interface HubOptions<G extends Grant = Grant> extends Policy<G>, GatewayOptions {
  /** A SQLite file, or a `postgres://` URL. */
  readonly db: string
  /** A server of yours to take WebSockets from. Without it the hub listens by itself. */
  readonly server?: Pick<Server, 'on' | 'off' | 'address'>
  /** The hub does not listen at all, and takes the sockets that you give to `handleUpgrade`. */
  readonly noServer?: boolean
  /** Only WebSockets to this path are taken. The default is all. */
  readonly path?: string
  /** The port to listen on. The default is 0, which picks a free one. */
  readonly port?: number
  /** The address to listen on. The default is 127.0.0.1. */
  readonly host?: string
  /** Limits on what one client may do. */
  readonly limits?: Partial<Limits>
  /** The commits that each space's log keeps. The default is 10,000. */
  readonly logSize?: number
  /** The bytes that each space's log keeps. The default is 64 MiB. */
  readonly logBytes?: number
  /**
   * A client that has nothing unsettled is forgotten when it has not been seen for this long. The default is 30 days.
   */
  readonly forgetClientsAfterMs?: number
  /** Brings the stored records to `version`, once, before the hub serves. */
  readonly migrate?: HubMigration
  /** How often to look for commits of other processes that were not announced. The default is 1,000. */
  readonly pollMs?: number
  /** The default writes warnings and errors to stderr, as JSON lines. */
  readonly logger?: Logger
}

type Defaulted = 'host' | 'port' | 'pollMs' | 'logSize' | 'logBytes' | 'forgetClientsAfterMs' | 'version' | 'logger'
type HubSettings = Required<Pick<HubOptions, Defaulted>> & { readonly limits: Required<Limits> }

/** Checks the options, and fills in their defaults. */
export function settingsOf(options: HubOptions): HubSettings {
  const { host = '127.0.0.1', logger = pino({ level: 'warn' }, destination({ dest: 2, sync: true })) } = options
  const { MAX_SAFE_INTEGER } = Number
  const version = wholeNumber('version', options.version ?? 1, 1, MAX_SAFE_INTEGER)
  wholeNumber('minVersion', options.minVersion ?? version, 0, options.version ?? MAX_SAFE_INTEGER)
  if (options.migrate !== undefined && (typeof options.migrate !== 'function' || options.version === undefined)) {
    throw new HubError('BAD_OPTION', 'migrate must be a function, and needs the version that it leads to.')
  }
  if (options.noServer && options.server) throw new HubError('BAD_OPTION', 'Give server or noServer, not both.')
  if (!isLoopback(host) && !options.authenticate && !options.allowAnonymous) {
    const cure = 'Add an authenticate hook or, if that is meant, set allowAnonymous (--allow-anonymous).'
    throw new HubError('BAD_OPTION', `Anyone who can reach ${host} could read and write everything. ${cure}`)
  }
  const { forgetClientsAfterMs = THIRTY_DAYS } = options
  return {
    host,
    logger,
    version,
    limits: limitsOf(options.limits),
    port: wholeNumber('port', options.port ?? 0, 0, 65_535),
    pollMs: wholeNumber('pollMs', options.pollMs ?? 1000, 1),
    logSize: wholeNumber('logSize', options.logSize ?? DEFAULT_LOG_SIZE, 1),
    logBytes: wholeNumber('logBytes', options.logBytes ?? DEFAULT_LOG_BYTES, 1, MAX_SAFE_INTEGER),
    forgetClientsAfterMs: wholeNumber('forgetClientsAfterMs', forgetClientsAfterMs, 1, MAX_SAFE_INTEGER),
  }
}

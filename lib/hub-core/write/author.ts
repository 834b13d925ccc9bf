import type { Patch } from '../../patches/patch.js'
import type { Task } from '../../protocol/task.js'
import type { Data } from '../../values/leaf.js'
import type { ClientRow, RecordAddress } from '../hub-database.js'
import type { ServerOnly } from '../models/server-only.js'
import type { RecordReader } from '../record-reader.js'
import type { UserRules } from '../rules/user-rules.js'

/** What stands for the answer of a hook that took too long. */
export const TIMED_OUT = Symbol('timed out')

/** Who is writing. */
export interface Author {
  /** Unset for the server's own code, whose writes are not numbered. */
  readonly client?: Pick<ClientRow, 'id' | 'owner'>
  /** Unset if it may write every entity. */
  writes?(entity: string): boolean
  /** Its writes wait for the user's hooks, which must not keep the database locked. */
  readonly hasHooks?: boolean
  readonly readRules?: UserRules | undefined
  readonly writeRules?: UserRules | undefined
  /** Unset if it may see and write every field. */
  readonly serverOnly?: ServerOnly | undefined
  /** Unset without a `canRead`. The answer is undefined if `canRead` threw. */
  readonly mayRead?: ((key: RecordAddress, record: Data) => Task<boolean | undefined | typeof TIMED_OUT>) | undefined
  /** Whether the record with this server id is known to have been sent to it. */
  readonly holds?: ((serial: number) => boolean) | undefined
  /** The reason to refuse a change, if there is one. It throws if the database failed under the hook. */
  reasonToRefuse(
    key: RecordAddress,
    before: Data | undefined,
    after: Data | undefined,
    transaction: RecordReader,
  ): Task<string | undefined | typeof TIMED_OUT>
}

export function mayWrite(author: Author, { path }: Patch): boolean {
  return author.writes?.(path[0] as string) ?? true
}

export function defaultReason({ entity, id }: RecordAddress): string {
  return `You may not write ${entity}[${id}].`
}

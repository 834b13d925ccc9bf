import { nanoid } from 'nanoid'
import { hash } from '../values/hash.js'
import { toTagged } from '../values/tagged-json.js'
import { fingerprintOf } from './grant-fingerprint.js'
import type { Grant, Policy } from './policy.js'

/** Past this many identities with a revision of their own, all of them get a new one together. */
const MAX_IDENTITIES = 10_000

/**
 * Names what a client may read. The name is the last part of its cursors, and a cursor that was made under another name
 * is answered with a snapshot.
 */
export class AccessViews {
  /** No one can tell whether two `canRead` functions agree, so each run of a hub counts as a new policy. */
  private readonly runId = nanoid()
  /** How often rights have been revised in this run. */
  revisionCount = 0
  /** The count at the last revision of everyone's rights, and of single identities since then. */
  private revisedAt = 0
  private readonly revisions = new Map<string, number>()

  constructor(private readonly digest: (text: string) => string) {}

  /** `rules` has the signature of each of the client's read rules, by entity. One with a function in it has none. */
  viewOf(
    { canRead, accessVersion, serverOnly }: Policy,
    user: Grant,
    space: string,
    entities: readonly string[],
    rules: readonly (readonly [entity: string, signature: string | undefined])[],
  ): string {
    const limits = [...rules, ...Object.entries(serverOnly ?? {})]
    const scope = [space, [...entities].sort(), ...limits]
    if (!canRead && rules.every(([, signature]) => signature !== undefined)) {
      return limits.length > 0 ? this.digest(JSON.stringify([scope, openViewOf([], user)])) : openViewOf(scope, user)
    }
    const grant = fingerprintOf(Object.create(Object.getPrototypeOf(user), lastingPartOf(user)))
    if (grant === undefined) return nanoid()
    const revision = this.revisionOf(user.identity)
    const policy = revision > 0 || accessVersion === undefined ? [this.runId, revision] : accessVersion
    return this.digest(JSON.stringify([scope, policy, grant]))
  }

  /** The rights of one identity, or of all, have changed. That also concerns their clients that are offline. */
  revise(identity: string | undefined): void {
    const count = ++this.revisionCount
    if (identity !== undefined && this.revisions.size < MAX_IDENTITIES) this.revisions.set(identity, count)
    else {
      this.revisedAt = count
      this.revisions.clear()
    }
  }

  /** The value of `revisionCount` when this identity's rights were last revised. */
  revisionOf(identity: string): number {
    return this.revisions.get(identity) ?? this.revisedAt
  }
}

function lastingPartOf(user: Grant): PropertyDescriptorMap {
  const { expiresAt, ...lasting } = Object.getOwnPropertyDescriptors(user)
  return lasting
}

/** Without `canRead` no access depends on the view. Stored cursors hold this very hash, so it must not change. */
function openViewOf(scope: readonly unknown[], { expiresAt, ...lasting }: Grant): string {
  try {
    return hash(JSON.stringify([...scope, toTagged(lasting)]))
  } catch {
    return hash(JSON.stringify(scope))
  }
}

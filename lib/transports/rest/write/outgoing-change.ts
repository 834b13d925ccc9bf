import { keyOf, keyRecordOf } from '../../../model/record.js'
import { applyPatches, unlessConflict } from '../../../patches/apply.js'
import { givenAttributes } from '../../../patches/notes.js'
import { isWhole, RECORD_PATH } from '../../../patches/patch.js'
import type { Patch } from '../../../patches/patch.js'
import type { HeldRecords } from '../../../protocol/held-records.js'
import { InputError } from '../../../values/errors.js'
import type { Key, Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { Endpoint } from '../endpoint.js'

/** What a mutation does to one record. Until it is sent, it follows the confirmed record, which a read may change. */
export class OutgoingChange {
  private pinned: { readonly before: Readonly<Data> | undefined } | undefined

  constructor(
    private readonly held: HeldRecords,
    readonly endpoint: Endpoint,
    readonly id: Token,
    private readonly given: readonly Patch[],
    /** The record as the link has worked it out, for a transport that cannot read the link's records. */
    private readonly preview?: Readonly<Data>,
  ) {}

  get before(): Readonly<Data> | undefined {
    return this.pinned ? this.pinned.before : this.held.confirmed(this.endpoint.schema, this.id)
  }

  /** Undefined if the record is deleted, or the patches no longer fit it. */
  get after(): Readonly<Data> | undefined {
    return unlessConflict(() => applyPatches(this.before, this.given), undefined) ?? this.preview
  }

  /** If a record that was saved as a new one has turned out to exist, only what was given is written. */
  get patches(): readonly Patch[] {
    const [first, ...rest] = this.given
    return first && isWhole(first, 'add') && this.before ? [...givenAttributes(first), ...rest] : this.given
  }

  get op(): 'create' | 'update' | 'delete' {
    const [first] = this.patches
    return first && isWhole(first, 'add') ? 'create' : first && isWhole(first, 'remove') ? 'delete' : 'update'
  }

  get key(): Key {
    const { schema } = this.endpoint
    return keyOf(schema, this.before ?? this.after ?? keyRecordOf(schema, this.id)) as Key
  }

  /** The attributes that are written. An update leaves out the key, which it can only restate. */
  get names(): string[] {
    const { patches } = this
    if (patches.some(({ path }) => path.length === RECORD_PATH)) return Object.keys(this.after ?? {})
    const names = new Set(patches.map(({ path }) => path[RECORD_PATH] as string))
    return [...names].filter((name) => !this.endpoint.schema.keyFields.includes(name))
  }

  /** The attributes of which only a part is written, so that the rest of them must be known. */
  get editedInside(): string[] {
    return this.patches.flatMap(({ path }) => (path.length > RECORD_PATH + 1 ? (path[RECORD_PATH] as string) : []))
  }

  /** The attributes of a new record that nobody has given. */
  get defaults(): readonly string[] {
    return this.patches[0]?.defaults ?? []
  }

  /** To be called when its request leaves. A temporary key may be another record's by the time of the reply. */
  pin(): void {
    this.pinned ??= { before: this.before }
  }

  /** The record after a create or an update. */
  written(): Readonly<Data> {
    const { after, endpoint, key } = this
    if (after) return after
    throw new InputError('BAD_VALUE', 'the record, or the value that was edited, is gone.', {
      entity: endpoint.schema.entity,
      key,
    })
  }
}

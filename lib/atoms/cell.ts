import { of, startWith, Subject } from 'rxjs'
import type { Observable } from 'rxjs'
import { memberOf, withMembers } from '../patches/members.js'
import type { Member } from '../patches/members.js'
import { locate } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { equalValues, sameScalar } from '../values/freeze.js'
import { shownValue } from '../values/leaf.js'
import { markOf } from '../values/marks.js'
import type { Home, Kinds } from './cell-contracts.js'
import { AtomError } from './errors.js'
import { writeAt } from './parent-ref.js'
import type { Link } from './parent-ref.js'
import { isSharedFrom } from './shares.js'

/**
 * The place behind an atom. It holds a value only while it has no parent; otherwise the value is a member of its
 * parents' values, and in the end of a record. Cells are made on first access, and are checked against the data.
 */
export class Cell {
  links: readonly Link[] = []
  readonly children = new Map<string, Cell>()
  /** Its last parent has let go. */
  released = false
  /** As of the last reconciliation, or for good once it has no parent. */
  last: unknown
  /** The value that subscribers last heard of. */
  private told: unknown
  private formerPlace: ErrorPlace = {}
  private changes: Subject<unknown> | undefined
  /** Outside a store: the children that it has let go of in the change that is being made. */
  private readonly orphans: Cell[] = []

  constructor(
    public atom: { destructor(): void },
    stored: unknown,
    protected readonly kinds: Kinds,
  ) {
    this.last = stored
  }

  get home(): Home | undefined {
    for (const { parent } of this.links) if (parent.home) return parent.home
    return undefined
  }

  private get storeLink(): Link | undefined {
    return this.links.find(({ parent, name }) => parent.home && parent.member(name) !== undefined)
  }

  get isRecord(): boolean {
    return false
  }

  get place(): ErrorPlace {
    const [link] = this.links
    return link ? link.parent.placeOf(link.name) : this.formerPlace
  }

  /** Undefined if it is gone. */
  find(): unknown {
    if (this.links.length === 0) return this.released ? undefined : this.last
    const link = this.links.length === 1 ? this.links[0]! : (this.storeLink ?? this.links[0]!)
    return link.parent.member(link.name)
  }

  /** The stored value, or the last one that it had. */
  read(): unknown {
    const stored = this.find()
    return stored === undefined ? this.last : stored
  }

  /** What `get` gives. */
  shown(stored = this.read()): unknown {
    return shownValue(stored)
  }

  member(name: string): unknown {
    return memberOf(this.find(), name)
  }

  /** The type of a member that a model declares. */
  declaredType(_name: string): string | undefined {
    return undefined
  }

  /** Runs writes as one commit, and says whether the value changed. */
  change(work: (stored: unknown) => void, signal = true): boolean {
    const before = this.find()
    if (before === undefined) {
      throw new AtomError('GONE', 'the record or attribute behind this handle has been removed.', this.place)
    }
    const database = this.home?.database
    const act = (): boolean => {
      try {
        work(before)
      } catch (error) {
        throw locate(error, this.place)
      }
      return !equalValues(before, this.find())
    }
    if (database) return signal ? database.transact(act) : database.quietly(act)
    const changed = act()
    this.reconcileUpwards()
    return changed
  }

  /** Only for use inside `change`. */
  write(stored: unknown): void {
    if (this.links.length === 0) this.last = stored
    // A store takes the change to its other copies itself.
    const inStore = this.storeLink
    for (const link of this.links) if (link === inStore || !link.parent.home) writeAt(link, stored)
  }

  /** Undefined removes a member. */
  writeMembers(members: readonly Member[]): void {
    this.write(withMembers(this.find(), members))
  }

  child(name: string): Cell | undefined {
    if (this.find() === undefined) return this.formerChild(name)
    const stored = this.member(name)
    const known = this.children.get(name)
    if (known && this.holds(name, known, stored)) return known
    if (known) this.unlink(name, true)
    if (stored === undefined) return undefined
    const { share } = markOf(stored)
    const shared = share === undefined ? undefined : this.home?.sharedCell(share)
    const cell = shared ?? this.kinds.create(stored, this.declaredType(name))
    this.link(name, cell)
    return cell
  }

  /** Makes a user's atom stand for a member that has just been written. */
  adopt(name: string, cell: Cell): void {
    if (this.children.get(name) === cell) return
    const { links, released } = cell
    this.unlink(name)
    this.link(name, cell)
    this.undoable(() => {
      this.children.delete(name)
      Object.assign(cell, { links, released })
    })
  }

  /** What is gone still has members to read, and writing to them says that it is gone. */
  private formerChild(name: string): Cell | undefined {
    const stored = memberOf(this.last, name)
    if (stored === undefined) return undefined
    return Object.assign(this.kinds.create(stored, undefined), { released: true, formerPlace: this.placeOf(name) })
  }

  private placeOf(name: string): ErrorPlace {
    const { field, ...record } = this.place
    return { ...record, field: field ? `${field}.${name}` : name }
  }

  private link(name: string, cell: Cell): void {
    this.children.set(name, cell)
    cell.links = [...cell.links, { parent: this, name }]
    cell.released = false
    cell.claimShares()
  }

  /** The child keeps the member's value, unless that has been `replaced` already. */
  unlink(name: string, replaced = false): void {
    const cell = this.children.get(name)
    if (!cell) return
    const { links } = cell
    if (!replaced) cell.last = cell.read()
    cell.formerPlace = this.placeOf(name)
    this.children.delete(name)
    cell.links = links.filter((link) => link.parent !== this || link.name !== name)
    this.undoable(() => {
      this.children.set(name, cell)
      cell.links = links
    })
    const { home } = this
    if (home) home.database.whenCommitted(() => cell.releaseIfOrphaned(home))
    else this.orphans.push(cell)
  }

  /** Every parent, also those that only the stored data knows of. */
  parents(home = this.home): Cell[] {
    const share = this.shareId
    if (share !== undefined) home?.linkAll(share)
    return [
      ...new Set(
        this.links.filter(({ parent, name }) => parent.member(name) !== undefined).map(({ parent }) => parent),
      ),
    ]
  }

  get shareId(): string | undefined {
    return markOf(this.read()).share
  }

  /** The stored value now, and after each reconciliation that finds it changed. */
  stored$(): Observable<unknown> {
    return this.find() === undefined ? of(this.last) : (this.changes ??= new Subject()).pipe(startWith(this.read()))
  }

  /** Catches up with the data: lets go of the children that are gone, and tells subscribers. */
  reconcile(): void {
    const stored = this.find()
    if (stored === undefined || sameScalar(stored, this.told)) return
    this.last = this.told = stored
    for (const [name, cell] of [...this.children]) {
      if (this.holds(name, cell, this.member(name))) cell.reconcile()
      else this.unlink(name, true)
    }
    this.changes?.next(this.read())
    for (const link of this.links.length > 1 && this.home ? this.links : []) {
      if (!link.parent.home) link.parent.change(() => writeAt(link, stored))
    }
    for (const orphan of this.orphans.splice(0)) orphan.releaseIfOrphaned(undefined)
  }

  protected release(home: Home | undefined): void {
    const { changes } = this
    const children = [...this.children]
    for (const [name] of children) this.unlink(name)
    this.released = true
    this.changes = undefined
    for (const [, cell] of children) cell.releaseIfOrphaned(home)
    changes?.complete()
    try {
      this.atom.destructor()
    } catch (error) {
      // Like a subscriber's error, it must not undo or hide the commit that has been made.
      setTimeout(() => {
        throw error
      })
    }
  }

  protected releaseIfOrphaned(home: Home | undefined): void {
    if (!this.released && this.links.length === 0 && this.parents(home).length === 0) this.release(home)
  }

  private reconcileUpwards(): void {
    if (this.links.length === 0) this.reconcile()
    for (const { parent } of this.links) parent.reconcileUpwards()
  }

  private holds(name: string, cell: Cell, stored: unknown): boolean {
    if (stored === undefined) return false
    const { share } = markOf(stored)
    const owner = share === undefined ? undefined : this.home?.sharedCell(share)
    if (owner ? owner !== cell : share === undefined && markOf(cell.last).share !== undefined) return false
    if (!this.kinds.adapt(cell, stored, this.declaredType(name))) return false
    if (owner || share === undefined || !this.home) return true
    // Either its own value has been shared, or a shared one has taken its place.
    const isOwn = markOf(cell.last).share === share || isSharedFrom(share, cell.place)
    if (isOwn) this.home.claim(share, cell)
    return isOwn
  }

  private claimShares(): void {
    const share = this.shareId
    if (share !== undefined && !this.home?.sharedCell(share)) this.home?.claim(share, this)
    for (const cell of this.children.values()) cell.claimShares()
  }

  private undoable(undo: () => void): void {
    const database = this.home?.database
    if (database?.inTransaction) database.onRollBack(undo)
  }
}

import { of, startWith, Subject } from 'rxjs'
import type { Observable } from 'rxjs'
import { memberOf, withMembers } from '../patches/members.js'
import type { NamedValue } from '../patches/members.js'
import { shownValue } from '../values/container.js'
import { equalValues, sameScalar } from '../values/equality.js'
import { locate } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { markOf } from '../values/marks.js'
import type { AtomKinds, CellLocation, CellStore } from './cell-contracts.js'
import { AtomError } from './errors.js'
import { writeAt } from './parent-ref.js'
import type { ParentRef } from './parent-ref.js'
import { isSharedFrom } from './shares.js'

/**
 * An atom's internal state. A detached cell holds its own value. An attached one reads it from its parent, and so in
 * the end from a stored record. Cells are made on first access, and are checked against the stored data.
 */
export class Cell {
  parentRefs: readonly ParentRef<Cell>[] = []
  readonly children = new Map<string, Cell>()
  /** It has been removed from its last parent. */
  released = false
  /** The stored value as of the last `reconcile`. Once the cell has no parent, this is its only copy. */
  last: unknown
  /** The value that subscribers last heard of. */
  private announced: unknown
  private formerPlace: ErrorPlace = {}
  private changes: Subject<unknown> | undefined
  /** Outside a store: the children that the current change has removed. They are released when it ends. */
  private readonly orphans: Cell[] = []

  constructor(
    public atom: { destructor(): void },
    stored: unknown,
    protected readonly kinds: AtomKinds<Cell>,
  ) {
    this.last = stored
  }

  get store(): CellStore<Cell> | undefined {
    for (const { parent } of this.parentRefs) if (parent.store) return parent.store
    return undefined
  }

  private get refInStore(): ParentRef<Cell> | undefined {
    return this.parentRefs.find(({ parent, name }) => parent.store && parent.member(name) !== undefined)
  }

  get isRecord(): boolean {
    return false
  }

  /** Undefined outside a store. Of the copies of a shared value, it is the one that is written to. */
  get location(): CellLocation | undefined {
    const ref = this.refInStore
    const outer = ref?.parent.location
    return outer && { ...outer, path: [...outer.path, ref!.name] }
  }

  get place(): ErrorPlace {
    const [ref] = this.parentRefs
    return ref ? ref.parent.placeOf(ref.name) : this.formerPlace
  }

  /** The stored value, or undefined if the record or attribute has been removed. */
  find(): unknown {
    if (this.parentRefs.length === 0) return this.released ? undefined : this.last
    const ref = this.parentRefs.length === 1 ? this.parentRefs[0]! : (this.refInStore ?? this.parentRefs[0]!)
    return ref.parent.member(ref.name)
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

  /** Whether it is a field of a model, which has casts of its own. */
  get isDeclared(): boolean {
    return this.parentRefs.some(({ parent, name }) => parent.declaredType(name) !== undefined)
  }

  /** Runs writes as one commit, and says whether the value changed. */
  change(work: (stored: unknown) => void, signal = true): boolean {
    const before = this.find()
    if (before === undefined) {
      throw new AtomError('GONE', 'the record or attribute behind this handle has been removed.', this.place)
    }
    const database = this.store?.database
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
    if (this.parentRefs.length === 0) this.last = stored
    // Of the parents in a store only one is written to, because the store updates the other copies.
    const inStore = this.refInStore
    for (const ref of this.parentRefs) if (ref === inStore || !ref.parent.store) writeAt(ref, stored)
  }

  /** Sets members of the value. A member whose value is undefined is removed. */
  writeMembers(members: readonly NamedValue[]): void {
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
    const shared = share === undefined ? undefined : this.store?.sharedCell(share)
    const cell = shared ?? this.kinds.create(stored, this.declaredType(name))
    this.link(name, cell)
    return cell
  }

  /** Makes a user's atom stand for a member that has just been written. */
  adopt(name: string, cell: Cell): void {
    if (this.children.get(name) === cell) return
    const { parentRefs, released } = cell
    this.unlink(name)
    this.link(name, cell)
    this.undoable(() => {
      this.children.delete(name)
      Object.assign(cell, { parentRefs, released })
    })
  }

  /** A member of a value that has been removed. It can still be read, and a write to it fails with GONE. */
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
    cell.parentRefs = [...cell.parentRefs, { parent: this, name }]
    cell.released = false
    cell.claimShares()
  }

  /** Detaches a child, which keeps its last value. `replaced` says that the member already holds a new one. */
  unlink(name: string, replaced = false): void {
    const cell = this.children.get(name)
    if (!cell) return
    const { parentRefs } = cell
    if (!replaced) cell.last = cell.read()
    cell.formerPlace = this.placeOf(name)
    this.children.delete(name)
    cell.parentRefs = parentRefs.filter((ref) => ref.parent !== this || ref.name !== name)
    this.undoable(() => {
      this.children.set(name, cell)
      cell.parentRefs = parentRefs
    })
    const { store } = this
    if (store) store.database.whenCommitted(() => cell.releaseIfOrphaned(store))
    else this.orphans.push(cell)
  }

  /** Every parent, also those that only the stored data knows of. */
  parents(store = this.store): Cell[] {
    const share = this.shareId
    if (share !== undefined) store?.linkAll(share)
    return [
      ...new Set(
        this.parentRefs.filter(({ parent, name }) => parent.member(name) !== undefined).map(({ parent }) => parent),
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
    if (stored === undefined || sameScalar(stored, this.announced)) return
    this.last = this.announced = stored
    for (const [name, cell] of [...this.children]) {
      if (this.holds(name, cell, this.member(name))) cell.reconcile()
      else this.unlink(name, true)
    }
    this.changes?.next(this.read())
    for (const ref of this.parentRefs.length > 1 && this.store ? this.parentRefs : []) {
      if (!ref.parent.store) ref.parent.change(() => writeAt(ref, stored))
    }
    for (const orphan of this.orphans.splice(0)) orphan.releaseIfOrphaned(undefined)
  }

  protected release(store: CellStore<Cell> | undefined): void {
    const { changes } = this
    const children = [...this.children]
    for (const [name] of children) this.unlink(name)
    this.released = true
    this.changes = undefined
    for (const [, cell] of children) cell.releaseIfOrphaned(store)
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

  protected releaseIfOrphaned(store: CellStore<Cell> | undefined): void {
    if (!this.released && this.parentRefs.length === 0 && this.parents(store).length === 0) this.release(store)
  }

  private reconcileUpwards(): void {
    if (this.parentRefs.length === 0) this.reconcile()
    for (const { parent } of this.parentRefs) parent.reconcileUpwards()
  }

  private holds(name: string, cell: Cell, stored: unknown): boolean {
    if (stored === undefined) return false
    const { share } = markOf(stored)
    const owner = share === undefined ? undefined : this.store?.sharedCell(share)
    if (owner ? owner !== cell : share === undefined && markOf(cell.last).share !== undefined) return false
    if (!this.kinds.adapt(cell, stored, this.declaredType(name))) return false
    if (owner || share === undefined || !this.store) return true
    // The value has become shared. The cell stays only if it was its own value, and not one from elsewhere.
    const isOwn = markOf(cell.last).share === share || isSharedFrom(share, cell.place)
    if (isOwn) this.store.claim(share, cell)
    return isOwn
  }

  private claimShares(): void {
    const share = this.shareId
    if (share !== undefined && !this.store?.sharedCell(share)) this.store?.claim(share, this)
    for (const cell of this.children.values()) cell.claimShares()
  }

  private undoable(undo: () => void): void {
    const database = this.store?.database
    if (database?.inTransaction) database.onRollBack(undo)
  }
}

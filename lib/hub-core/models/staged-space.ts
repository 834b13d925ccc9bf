import { recordName } from '../../patches/record-name.js'
import { ConstraintError } from '../errors.js'
import type { ReadSpace } from '../hub-database.js'
import { weightOfRows } from '../parsed-size.js'
import { Overlay } from '../query/overlay.js'
import { SpaceRow } from '../query/space-row.js'
import { SpaceView } from '../query/space-view.js'
import type { RecordState } from '../write/apply-write.js'
import { stagedRecord } from '../write/staged-reader.js'
import type { StagedRecord } from '../write/staged-reader.js'

/** A cascade has reached more records than its commit has memory for. The commit starts again with this much. */
export class OutOfAllowance extends Error {
  constructor(readonly bytes: number) {
    super('The commit needs more memory.')
  }
}

/** The memory of one commit, in stored bytes: what it has been granted, and the most that it could be. */
export interface Allowance {
  readonly granted: number
  readonly most: number
}

/** A space with the changes that a commit has allowed so far. Cascades add records that no patch names. */
export class StagedSpace {
  readonly view: SpaceView
  /** The weight of the records that cascades have added. */
  addedBytes = 0
  private readonly overlay = new Overlay()
  private readonly provisional = new Map<StagedRecord, number>()

  constructor(
    private readonly records: Map<string, StagedRecord>,
    read: ReadSpace,
    private readonly lastSerial: number,
    private readonly allowance: Allowance,
  ) {
    this.view = new SpaceView(read, this.overlay)
  }

  /** To be called when a staged record has been given another state. */
  noteChange(record: StagedRecord): void {
    this.overlay.set(record, this.rowOf(record, record))
  }

  /** A new record gets its serial only when it is stored. Until then, it has one that sorts after all the others. */
  rowOf(record: StagedRecord, { after, json }: RecordState): SpaceRow | undefined {
    if (!after) return undefined
    const { entity, id, created } = record
    if (created && !this.provisional.has(record)) {
      this.provisional.set(record, this.lastSerial + this.provisional.size + 1)
    }
    return new SpaceRow({ entity, id, serial: created ? this.provisional.get(record)! : record.serial }, json, after)
  }

  /** Makes a row of the view one that the commit can change. */
  stage(row: SpaceRow): StagedRecord {
    const name = recordName(row.entity, row.id)
    if (this.records.has(name)) return this.records.get(name)!
    const { granted, most } = this.allowance
    if ((this.addedBytes += weightOfRows([row])) > granted) {
      if (granted < most) throw new OutOfAllowance(Math.min(most, this.addedBytes * 8))
      const reason = `More ${row.entity} depend on what is deleted than the hub can change at once. Delete some first.`
      throw new ConstraintError('TOO_LARGE', reason, {})
    }
    this.records.set(name, stagedRecord(row, row, row.data))
    return this.records.get(name)!
  }
}

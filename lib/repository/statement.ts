import type { Filter, Step } from '../query/plan.js'

/** A builder's clauses. They may be given in any order, and apply in the order of SQL. */
export class Statement {
  readonly all: Filter[] = []
  readonly any: Filter[] = []
  readonly sorts: Step[] = []
  after: Step | undefined = undefined
  offset: Step | undefined = undefined
  limit: Step | undefined = undefined
  /** Includes, and fields to show or hide. */
  readonly presentation: Step[] = []
  readonly groups: string[] = []

  /** Whether it may pick fewer rows than all. */
  get narrows(): boolean {
    return this.selection().some(({ kind }) => ['filter', 'keyOrder', 'after', 'offset', 'limit'].includes(kind))
  }

  /** The steps that pick the rows. `extra` must hold besides the other conditions. */
  selection(extra?: Filter): Step[] {
    const { all, any } = this
    // The relations come first, so that predicates and sort functions see them.
    const steps: Step[] = [...this.presentation]
    if (extra) steps.push({ kind: 'filter', filter: extra })
    if (any.length === 0) for (const filter of all) steps.push({ kind: 'filter', filter })
    else {
      const filters: Filter[] = all.length > 0 ? [{ kind: 'all', filters: [...all] }, ...any] : [...any]
      steps.push({ kind: 'filter', filter: { kind: 'any', filters } })
    }
    for (const sort of this.sorts) steps.push(sort)
    if (this.after) steps.push(this.after)
    if (this.offset) steps.push(this.offset)
    if (this.limit) steps.push(this.limit)
    return steps
  }

  plan(ending?: Step, extra?: Filter): Step[] {
    const steps = this.selection(extra)
    if (this.groups.length > 0) steps.push({ kind: 'group', fields: [...this.groups] })
    if (ending) steps.push(ending)
    return steps
  }
}

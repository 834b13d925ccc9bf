import { computed, Injectable, signal } from '@angular/core'
import { debounceTime, map, Subject } from 'rxjs'
import type { Payload } from 'rxjs-entity-store'
import { injectLink, injectQuery, injectRepo, injectStore } from 'rxjs-entity-store/angular'
import { createHistory } from 'rxjs-entity-store/history'
import { withStatus } from 'rxjs-entity-store/sync'
import { Issue, Label, Project, Team } from './models'
import type { IssueRecord } from './models'

@Injectable({ providedIn: 'root' })
export class BoardService {
  private readonly store = injectStore()
  private readonly issues = injectRepo(Issue)
  readonly link = injectLink()
  readonly history = createHistory(this.store, { groupMs: 800 })

  readonly projectId = signal('web')
  readonly typed$ = new Subject<string>()
  private readonly search = injectQuery(() => this.typed$.pipe(debounceTime(250)), { initialValue: '' })
  readonly labelId = signal('')
  readonly assigneeId = signal('')
  readonly filters = computed(() => ({
    projectId: this.projectId(),
    search: this.search(),
    labelId: this.labelId(),
    assigneeId: this.assigneeId(),
  }))
  /** By issue: why the hub refused its last change. */
  readonly refusals = signal<Readonly<Record<string, string>>>({})

  readonly projects = injectQuery(() => this.store.repo(Project).orderBy('name'))
  readonly labels = injectQuery(() => this.store.repo(Label).orderBy('name'))
  readonly teams = injectQuery(() => this.store.repo(Team).orderBy('name'))
  readonly status = injectQuery(() => this.link.status$)
  readonly canUndo = injectQuery(() => this.history.canUndo$)
  readonly canRedo = injectQuery(() => this.history.canRedo$)

  /** By column. The hub counts, and the link adds the effect of the edits that it has not yet sent. */
  readonly counts = injectQuery(() => this.matching().groupBy('status').count$().pipe(withStatus()))
  /** A table has only what the link has fetched, where a query would ask the hub. */
  readonly held = injectQuery(() => this.store.table(Issue).pipe(map(({ size }) => size)))

  constructor() {
    this.link.rejections$.subscribe(({ reason, patches }) =>
      this.refusals.update((all) => ({ ...all, [patches[0].path[1]]: reason })),
    )
  }

  /** The issues that pass the filters. It is the query that one would write if the browser held them all. */
  matching() {
    const { projectId, search, labelId, assigneeId } = this.filters()
    const query = this.issues.where('projectId', projectId)
    if (search) query.whereLike('title', `%${search.replace(/[\\%_]/g, '\\$&')}%`)
    if (labelId) query.whereHas('labels', (labels) => labels.whereId(labelId))
    if (assigneeId) query.where('assigneeId', assigneeId)
    return query
  }

  add(title: string): void {
    this.issues.save({ title, projectId: this.projectId() })
  }

  change({ id }: IssueRecord, attributes: Payload<IssueRecord>): void {
    this.refusals.update((all) => ({ ...all, [id]: '' }))
    this.issues.update(id, attributes)
  }

  label({ id }: IssueRecord, labelId: string | number, starred = false): void {
    this.issues.attach(id, 'labels', labelId, { starred })
  }

  unlabel({ id }: IssueRecord, labelId: string | number): void {
    this.issues.detach(id, 'labels', labelId)
  }

  remove({ id }: IssueRecord): void {
    this.issues.destroy(id)
  }
}

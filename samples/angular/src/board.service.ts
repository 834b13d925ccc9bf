import { computed, Injectable, linkedSignal, signal } from '@angular/core'
import type { Payload } from 'rxjs-entity-store'
import { injectLink, injectQuery, injectRepo, injectStore } from 'rxjs-entity-store/angular'
import { createHistory } from 'rxjs-entity-store/history'
import { switchableSocket } from '../../switchable-socket'
import { Issue, Label, Project, STATUSES, Team } from './models'
import type { IssueRecord } from './models'

const PAGE_SIZE = 9

export const transport = switchableSocket()

@Injectable({ providedIn: 'root' })
export class BoardService {
  private readonly store = injectStore()
  private readonly issues = injectRepo(Issue)
  readonly link = injectLink()
  readonly history = createHistory(this.store, { groupMs: 800 })

  readonly projectId = signal('web')
  readonly search = signal('')
  readonly labelId = signal('')
  readonly assigneeId = signal('')
  /** By issue: why the hub refused its last change. */
  readonly refusals = signal<Readonly<Record<string, string>>>({})

  readonly projects = injectQuery(() => this.store.repo(Project).orderBy('name'))
  readonly labels = injectQuery(() => this.store.repo(Label).orderBy('name'))
  readonly teams = injectQuery(() => this.store.repo(Team).orderBy('name'))
  readonly status = injectQuery(() => this.link.status$)
  readonly canUndo = injectQuery(() => this.history.canUndo$)
  readonly canRedo = injectQuery(() => this.history.canRedo$)

  readonly total = injectQuery(() => this.matching().count$())
  readonly pageCount = computed(() => Math.max(1, Math.ceil(this.total() / PAGE_SIZE)))
  readonly wantedPage = linkedSignal({
    source: () => [this.projectId(), this.search(), this.labelId(), this.assigneeId()],
    computation: () => 1,
  })
  readonly page = computed(() => Math.min(this.wantedPage(), this.pageCount()))
  private readonly shown = injectQuery(() =>
    this.matching()
      .with('assignee')
      .with('labels', (labels) => labels.orderBy('name'))
      .orderBy('openedAt', 'desc')
      .offset((this.page() - 1) * PAGE_SIZE)
      .limit(PAGE_SIZE),
  )
  readonly columns = computed(() =>
    STATUSES.map((status) => ({ status, issues: this.shown().filter((issue) => issue.status === status) })),
  )

  constructor() {
    this.link.rejections$.subscribe(({ reason, patches }) =>
      this.refusals.update((all) => ({ ...all, [patches[0].path[1]]: reason })),
    )
  }

  add(title: string): void {
    this.issues.save({ title, projectId: this.projectId() })
    this.wantedPage.set(1)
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

  setOnline(online: boolean): void {
    transport.setOnline(online)
  }

  private matching() {
    const query = this.issues.where('projectId', this.projectId())
    if (this.search()) query.whereLike('title', `%${this.search().replace(/[\\%_]/g, '\\$&')}%`)
    if (this.labelId()) query.whereHas('labels', (labels) => labels.whereId(this.labelId()))
    if (this.assigneeId()) query.where('assigneeId', this.assigneeId())
    return query
  }
}

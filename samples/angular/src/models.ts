import { Model } from 'rxjs-entity-store'
import type { RecordOf } from 'rxjs-entity-store'
import { onDemand } from 'rxjs-entity-store/sync'

export const STATUSES = ['To do', 'In progress', 'Done']

class Named extends Model {
  static override fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class Project extends Named {
  static override entity = 'projects'
}

export class Team extends Named {
  static override entity = 'teams'
}

export class Label extends Named {
  static override entity = 'labels'
}

export class IssueLabel extends Model {
  static override entity = 'issueLabels'
  static override primaryKey = ['issueId', 'labelId']
  static override fields() {
    return { issueId: this.attr(null), labelId: this.attr(null), starred: this.boolean(false) }
  }
}

export class Issue extends Model {
  static override entity = 'issues'
  // With these, the hub finds a column's page and counts its cards without reading the other issues.
  static override indexes = [
    ['projectId', 'status', 'movedAt'],
    ['projectId', 'assigneeId', 'status', 'movedAt'],
  ]
  static override fields() {
    return {
      id: this.uid(),
      title: this.string(''),
      status: this.string('To do'),
      movedAt: this.number(() => Date.now()),
      projectId: this.string(''),
      assigneeId: this.string(''),
      assignee: this.belongsTo(Team, 'assigneeId'),
      labels: this.belongsToMany(Label, IssueLabel, 'issueId', 'labelId').onDelete('cascade'),
    }
  }
}

export type IssueRecord = RecordOf<typeof Issue>

/** A browser holds every project, team and label, and of the issues only those that its queries show. */
export const models = [Project, Team, Label, onDemand(IssueLabel), onDemand(Issue)]

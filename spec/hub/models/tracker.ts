import { DateCast, Model, where, whereAny, whereHas } from 'rxjs-entity-store'
import { z } from 'zod'

// An issue tracker whose models use every rule that a hub can enforce.

export class Project extends Model {
  static entity = 'projects'
  static unique = ['slug']
  static fields() {
    return {
      id: this.attr(null),
      slug: this.string(null),
      ownerId: this.attr(null),
      members: this.hasMany(Member, 'projectId').onDelete('cascade'),
      issues: this.hasMany(Issue, 'projectId').onDelete('cascade'),
    }
  }
}

export class Member extends Model {
  static entity = 'members'
  static primaryKey = ['projectId', 'userId']
  static fields() {
    return { projectId: this.attr(null), userId: this.attr(null), project: this.belongsTo(Project, 'projectId') }
  }
}

export class Issue extends Model {
  static entity = 'issues'
  static withMeta = true
  static unique = [['projectId', 'number']]
  static indexes = [['projectId', 'votes']]
  static schema = z
    .looseObject({ from: z.number(), to: z.number() })
    .refine(({ from, to }) => from <= to, { message: 'It ends before it starts.', path: ['to'] })

  static casts() {
    return { due: DateCast }
  }

  static fields() {
    return {
      id: this.attr(null),
      projectId: this.attr(null),
      assigneeId: this.attr(null),
      number: this.number(null),
      title: this.string(''),
      from: this.number(0),
      to: this.number(10),
      votes: this.number(0),
      due: this.attr(null),
      project: this.belongsTo(Project, 'projectId'),
      comments: this.hasMany(Comment, 'issueId').onDelete('cascade'),
      labels: this.belongsToMany(Label, IssueLabel, 'issueId', 'labelId').onDelete('set null'),
    }
  }
}

export class Comment extends Model {
  static entity = 'comments'
  static fields() {
    return {
      id: this.attr(null),
      issueId: this.attr(null),
      text: this.string(''),
      issue: this.belongsTo(Issue, 'issueId'),
    }
  }
}

export class Label extends Model {
  static entity = 'labels'
  static fields() {
    return {
      id: this.attr(null),
      issues: this.belongsToMany(Issue, IssueLabel, 'labelId', 'issueId').onDelete('restrict'),
    }
  }
}

export class IssueLabel extends Model {
  static entity = 'issueLabels'
  static primaryKey = ['issueId', 'labelId']
  static fields() {
    return { issueId: this.attr(null), labelId: this.attr(null) }
  }
}

export class User extends Model {
  static entity = 'users'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      passwordHash: this.string(''),
      inviteCode: this.uid(),
      issues: this.hasMany(Issue, 'assigneeId').onDelete('set null'),
    }
  }
}

export const models = [Project, Member, Issue, Comment, Label, IssueLabel, User]

export const authenticate = (identity = 'admin') => ({ identity, spaces: '*' as const })

const isMember = ({ identity }) => whereHas('members', where('userId', identity))
const unlessAdmin = (rule) => (user) => (user.identity === 'admin' ? [] : [rule(user)])

export const readRules = {
  projects: unlessAdmin(isMember),
  issues: unlessAdmin((user) => whereHas('project', isMember(user))),
  comments: unlessAdmin((user) => whereHas('issue', whereHas('project', isMember(user)))),
}

export const writeRules = {
  projects: unlessAdmin((user) => where('ownerId', user.identity)),
  members: unlessAdmin((user) => whereHas('project', whereAny(where('ownerId', user.identity), isMember(user)))),
  issues: readRules.issues,
}

export const serverOnly = { users: ['passwordHash', 'inviteCode'] }

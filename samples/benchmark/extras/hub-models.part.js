// The options of the hub in hub-models.js.
import { Model, where, whereHas } from 'rxjs-entity-store'

class Post extends Model {
  static entity = 'posts'
  static indexes = ['score']
  static fields() {
    return { id: this.attr(null), userId: this.attr(null), title: this.string(''), score: this.number(0) }
  }
}

class Project extends Model {
  static entity = 'projects'
  static fields() {
    return { id: this.attr(null), members: this.hasMany(Member, 'projectId') }
  }
}

class Member extends Model {
  static entity = 'members'
  static fields() {
    return { id: this.attr(null), projectId: this.attr(null), userId: this.string('') }
  }
}

class Issue extends Model {
  static entity = 'issues'
  static fields() {
    return {
      id: this.attr(null),
      projectId: this.attr(null),
      title: this.string(''),
      project: this.belongsTo(Project, 'projectId'),
    }
  }
}

export const models = [Post, Project, Member, Issue]

export const authenticate = (identity = 'admin') => ({ identity, spaces: '*' })

export const readRules = {
  issues: (user) => [whereHas('project', whereHas('members', where('userId', user.identity)))],
}

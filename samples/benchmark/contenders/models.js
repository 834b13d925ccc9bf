/** The same models serve this package and Pinia ORM. */
export function defineModels(Model) {
  class User extends Model {
    static entity = 'users'
    static fields() {
      return {
        id: this.attr(null),
        name: this.string(''),
        posts: this.hasMany(Post, 'userId'),
        roles: this.belongsToMany(Role, Pivot, 'userId', 'roleId'),
      }
    }
  }
  class Post extends Model {
    static entity = 'posts'
    static fields() {
      return {
        id: this.attr(null),
        userId: this.attr(null),
        title: this.string(''),
        score: this.number(0),
        user: this.belongsTo(User, 'userId'),
      }
    }
  }
  class Role extends Model {
    static entity = 'roles'
    static fields() {
      return { id: this.attr(null), name: this.string('') }
    }
  }
  class Pivot extends Model {
    static entity = 'pivots'
    static primaryKey = ['userId', 'roleId']
    static fields() {
      return { userId: this.attr(null), roleId: this.attr(null), level: this.number(0) }
    }
  }
  return { User, Post, Role, Pivot }
}
